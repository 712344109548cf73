import { asOAuthError, OAuthError } from '../errors.js'
import type { Fetch } from '../host/runtime.js'
import { isObject, parseJson } from '../util/encoding.js'
import { pageOrigin } from '../util/environment.js'
import { withDeadline } from '../util/waiting.js'
import { type AddressPolicy, checkAddress } from './address.js'
import { type Answer, unusableAnswer } from './answer.js'
import { discard, readText } from './body.js'
import { Clocks } from './clocks.js'

/** Milliseconds. */
export interface Timeouts {
  /** Each discovery request. A pushed authorization request gets three times as long. Default 10,000. */
  discovery: number
  /** The code exchange and a refresh. Default 30,000. */
  token: number
  /** Default 5,000. */
  revocation: number
  /** Each call to a store. Default 30,000. */
  store: number
  /** The wait for a lock. Default 30,000. */
  lock: number
}

export interface HttpOptions extends AddressPolicy {
  fetch?: Fetch
  timeouts?: Partial<Timeouts>
}

export interface GetOptions {
  /** The app configured this URL, so the address guard does not apply. */
  trusted?: boolean
  signal?: AbortSignal
}

const MAX_ANSWER_BYTES = 512 * 1024

/** The one way out to the network. */
export class Http {
  readonly timeouts: Timeouts
  readonly clocks: Clocks = new Clocks((url, init) => this.fetch(url, init))
  readonly allowsPrivateHosts: boolean
  readonly #policy: AddressPolicy
  readonly #fetch: Fetch | undefined

  constructor({ fetch, timeouts, allowHttp, allowPrivateHosts }: HttpOptions) {
    const {
      discovery = 10_000,
      token = 30_000,
      revocation = 5000,
      store = 30_000,
      lock = 30_000,
    } = timeouts ?? {}
    this.timeouts = { discovery, token, revocation, store, lock }
    this.#policy = { allowHttp, allowPrivateHosts }
    this.allowsPrivateHosts = Boolean(allowHttp || allowPrivateHosts)
    this.#fetch = fetch
  }

  checkAddress(address: string | URL, step: string): URL {
    return checkAddress(address, this.#policy, step)
  }

  /** Sends to a URL that is checked or trusted. No limits, and failures are `fetch`'s own. */
  fetch(url: URL, init: RequestInit): Promise<Response> {
    // Called unbound, as browsers require, and without a Request object, which Next.js cannot resend.
    const send = this.#fetch ?? globalThis.fetch
    return send(url.href, { redirect: 'manual', ...init })
  }

  /** Sends to a URL that is checked or trusted, and reads a bounded answer. `stop` carries the deadline. */
  async exchange(step: string, url: URL, init: RequestInit, stop: AbortSignal): Promise<Answer> {
    try {
      const response = await this.fetch(url, { ...init, signal: stop })
      const { status } = response
      if (
        response.redirected ||
        response.type === 'opaqueredirect' ||
        (status >= 300 && status < 400)
      ) {
        discard(response)
        throw new OAuthError(
          'redirect_refused',
          `${step} got a redirect. The server has to answer there.`,
          { status },
        )
      }
      const text = await readText(response, MAX_ANSWER_BYTES, stop)
      if (text === undefined) {
        throw new OAuthError(
          'response_too_large',
          `${step} got over 512 KiB. The server has to send less.`,
          { status },
        )
      }
      const json = parseJson(text)
      return { response, json: isObject(json) ? json : undefined }
    } catch (cause) {
      throw asOAuthError(
        cause,
        'network_failed',
        `${step} got no answer. Check the connection and try again.`,
      )
    }
  }

  async get(
    step: string,
    address: string | URL,
    { trusted, signal }: GetOptions = {},
  ): Promise<Answer> {
    const url = trusted ? new URL(address) : this.checkAddress(address, step)
    // A browser would answer from its own cache. Other hosts have none, and some throw on the option.
    const init: RequestInit = {
      headers: { accept: 'application/json' },
      ...(pageOrigin() && { cache: 'no-cache' }),
    }
    return withDeadline({ ms: this.timeouts.discovery, step, signal }, (stop) =>
      this.exchange(step, url, init, stop),
    )
  }

  /** A metadata document: status 200 and `application/json`, as the atproto specification requires. */
  async getMetadata(
    step: string,
    address: string,
    options?: GetOptions,
  ): Promise<Record<string, unknown>> {
    const sentAt = Date.now()
    const { response, json } = await this.get(step, address, options)
    this.clocks.learnFromDocument(new URL(address).origin, response, sentAt)
    const isJson = /^application\/json\s*(;|$)/i.test(response.headers.get('content-type') ?? '')
    if (response.status === 200 && isJson && json) return json
    throw unusableAnswer(step, { response, json: isJson ? json : undefined })
  }
}

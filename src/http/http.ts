import { OAuthError } from '../errors.js'
import type { Fetch } from '../host/runtime.js'
import { isObject, parseJson } from '../util/encoding.js'
import { pageOrigin } from '../util/environment.js'
import { type AddressPolicy, checkAddress } from '../util/guards/address.js'
import { callFetch } from '../util/guards/network.js'
import { asOAuthError, safeCause } from '../util/guards/safe-cause.js'
import type { Secrets } from '../util/guards/secret-text.js'
import { hasWaitedLong, markIfWaitedLong } from '../util/silence.js'
import { withDeadline } from '../util/waiting.js'
import { type Answer, unusableAnswer, withinBounds } from './answer.js'
import { discard, readText } from './body.js'
import { Clocks } from './clocks.js'
import { isFromGateway } from './refusals.js'

/** The client's deadlines, in milliseconds. Each is a day at most. */
export interface Timeouts {
  /** Each look-up. The request that starts a sign-in gets three times this. Default 10,000. */
  discovery: number
  /** The code exchange and a refresh. Default 30,000. */
  token: number
  /** Telling a server of a sign-out, which succeeds all the same. Default 5,000. */
  revocation: number
  /** Each call to a store, which then fails with `store_failed`. Default 30,000. */
  store: number
  /** The wait for a lock, which then fails with `lock_failed`. Default 30,000. */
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

export interface Exchange {
  /** Names the request in errors. */
  step: string
  url: URL
  init: RequestInit
  /** Carries the deadline. */
  stop: AbortSignal
  secrets?: Secrets
  /** The members that are read of a successful response. Default: it is a document, kept whole. */
  members?: readonly string[]
}

const MAX_ANSWER_BYTES = 512 * 1024
const ERROR_MEMBERS = ['error', 'error_description', 'message']

/** The core's requests: which addresses they may go to, and how long and large they may be. */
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

  /** Read at each call, as frameworks replace the global one. */
  get fetchInUse(): Fetch {
    return this.#fetch ?? globalThis.fetch
  }

  checkAddress(address: string | URL, step: string): URL {
    return checkAddress(address, this.#policy, step)
  }

  /** Sends to a URL that is checked or trusted. No limits, and it fails as `fetch` does. */
  fetch(url: URL, init: RequestInit, secrets?: Secrets): Promise<Response> {
    return callFetch(this.fetchInUse, url, init, secrets)
  }

  /** Sends to a URL that is checked or trusted, and reads a bounded response. */
  async exchange(exchange: Exchange): Promise<Answer> {
    const { step, url, init, stop, secrets } = exchange
    const askedAt = Date.now()
    try {
      const response = await this.fetch(url, { ...init, signal: stop }, secrets)
      const isGatewayTimeout =
        isFromGateway(response.status) && hasWaitedLong(askedAt, this.timeouts.discovery)
      return { ...(await readAnswer(exchange, response)), isGatewayTimeout }
    } catch (thrown) {
      const message = `${step} got no answer. Check the connection and try again.`
      const error = asOAuthError(thrown, 'network_failed', message)
      markIfWaitedLong(error, askedAt, this.timeouts.discovery)
      throw error
    }
  }

  async get(
    step: string,
    address: string | URL,
    { trusted, signal }: GetOptions = {},
  ): Promise<Answer> {
    const url = trusted ? new URL(address) : this.checkAddress(address, step)
    // A browser would use its own cache. Other hosts have none, and some throw on the option.
    const init: RequestInit = {
      headers: { accept: 'application/json' },
      ...(pageOrigin() && { cache: 'no-cache' }),
    }
    const deadline = { ms: this.timeouts.discovery, step, signal }
    return withDeadline(deadline, (stop) => this.exchange({ step, url, init, stop }))
  }

  /** The atproto specification requires status 200 and `application/json` of metadata. */
  async getMetadata(
    step: string,
    address: string,
    options?: GetOptions,
  ): Promise<Record<string, unknown>> {
    const sentAt = Date.now()
    const answer = await this.get(step, address, options)
    const { response, json } = answer
    this.clocks.learnFromDocument(new URL(address).origin, response, sentAt)
    const isJson = /^application\/json\s*(;|$)/i.test(response.headers.get('content-type') ?? '')
    if (response.status === 200 && isJson && json) return json
    throw unusableAnswer(step, { ...answer, json: isJson ? json : undefined })
  }
}

async function readAnswer(exchange: Exchange, response: Response): Promise<Answer> {
  const { step, stop, secrets } = exchange
  const { status } = response
  if (isRedirect(response)) {
    discard(response)
    const message = `${step} got a redirect. The server has to answer there.`
    throw new OAuthError('redirect_refused', message, { status })
  }
  const text = await readText(response, MAX_ANSWER_BYTES, stop).catch((error: unknown) => {
    throw safeCause(error, secrets)
  })
  if (text === undefined) {
    const message = `${step} got over 512 KiB. The server has to send less.`
    throw new OAuthError('response_too_large', message, { status })
  }
  const json = parseJson(text)
  if (!isObject(json)) return { response }
  const members = response.ok ? exchange.members : ERROR_MEMBERS
  return { response, json: members ? withinBounds(json, members) : json }
}

/** A browser hides the status of a redirect, and some hosts follow one whatever we ask. */
function isRedirect({ redirected, type, status }: Response): boolean {
  return redirected || type === 'opaqueredirect' || (status >= 300 && status < 400)
}

import { OAuthError } from '../../errors.js'
import type { Fetch } from '../../host/runtime.js'
import { checkOptionNames } from '../../util/option-names.js'
import { abortable } from '../../util/waiting.js'
import type { Outage } from './api.js'
import { type Directory, ISSUER, PDS, PLC, RESOLVER } from './directory.js'
import type { OAuthServer } from './server.js'

const SERVICES = { pds: PDS, issuer: ISSUER, directory: PLC, handleResolver: RESOLVER }

/** Carries requests to the network's services, in place of sockets. */
export class Transport {
  readonly #directory: Directory
  readonly #server: OAuthServer
  readonly #outages = new Set<Outage>()

  constructor(directory: Directory, server: OAuthServer) {
    this.#directory = directory
    this.#server = server
  }

  readonly fetch: Fetch = async (input, init) => {
    // Request refuses a page's signal under jsdom, and some `redirect` and `cache` on Workers.
    const { signal, redirect: _redirect, cache: _cache, ...rest } = init ?? {}
    const request = new Request(input, rest)
    return abortable(signal ?? request.signal, async () => {
      const response = await this.route(request)
      const date = this.date(new URL(request.url).origin)
      if (date) response.headers.set('date', date)
      return response
    })
  }

  startOutage(options: Outage): () => void {
    checkOptionNames(options, ['service', 'status'])
    const { service, status } = options
    if (service !== undefined && !Object.hasOwn(SERVICES, service)) {
      const services = Object.keys(SERVICES).join(', ')
      throw new OAuthError('argument_invalid', `The service must be one of ${services}.`)
    }
    if (status !== undefined && !(Number.isInteger(status) && status >= 400 && status < 600)) {
      throw new OAuthError('argument_invalid', 'The status of an outage must be from 400 to 599.')
    }
    const outage = { service, status }
    this.#outages.add(outage)
    return () => void this.#outages.delete(outage)
  }

  protected date(origin: string): string | undefined {
    return new Date(this.#server.now(origin)).toUTCString()
  }

  protected async route(request: Request): Promise<Response> {
    const url = new URL(request.url)
    if (!Object.values(SERVICES).includes(url.origin)) {
      throw new TypeError(`fetch failed: ${url.origin} is not on the test network`)
    }
    const outage = [...this.#outages].find((candidate) => affects(candidate, url.origin))
    if (outage?.status) {
      return new Response('The test network has an outage.', { status: outage.status })
    }
    if (outage) throw new TypeError('fetch failed')
    return this.#directory.answer(url) ?? this.#server.handle(request)
  }
}

function affects({ service }: Outage, origin: string): boolean {
  return !service || SERVICES[service] === origin
}

import { OAuthError } from '../../errors.js'
import type { Fetch } from '../../host/runtime.js'
import { checkOptionNames } from '../../util/option-names.js'
import { abortable } from '../../util/waiting.js'
import { SERVICES } from './addresses.js'
import type { Outage } from './api.js'
import type { OAuthServer } from './server.js'

export type Serve = (request: Request) => Response | Promise<Response>

/** Carries requests to the network's services, unless there is an outage. */
export class Transport {
  readonly #server: OAuthServer
  readonly #serve: Serve
  readonly #outages = new Set<Outage>()

  constructor(server: OAuthServer, serve: Serve) {
    this.#server = server
    this.#serve = serve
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
    if (service !== undefined && !SERVICES.includes(service)) {
      const services = SERVICES.join(', ')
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
    const asked = this.#server.addresses.serviceAt(url)
    if (!asked) throw new TypeError(`fetch failed: ${url.origin} is not on the test network`)
    const outage = [...this.#outages].find(({ service }) => !service || service === asked)
    if (outage?.status) {
      return new Response('The test network has an outage.', { status: outage.status })
    }
    if (outage) throw new TypeError('fetch failed')
    return this.#serve(request)
  }
}

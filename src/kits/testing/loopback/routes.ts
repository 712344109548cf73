import { xrpcMethodOf } from '../pds.js'
import { Refusal, type Reply, xrpcError } from '../replies.js'
import { READS } from '../repo/reads.js'
import type { Repos } from '../repo/repos.js'
import type { Services } from '../services.js'
import { NoResponse, type Transport } from '../transport.js'
import { serveConsent } from './consent.js'
import { preflight, withCors } from './cors.js'
import { MAX_BODY_BYTES, type Respond } from './listen.js'
import { homePage } from './pages.js'

const HOME_PATH = '/'
const CONSENT_PATH = '/oauth/authorize'

const TOO_LARGE = xrpcError(`The limit is ${MAX_BODY_BYTES} bytes`, 'PayloadTooLarge', 413)

/** What a socket adds around the services: CORS, and a response in place of a rejection. */
export function overHttp({ server }: Services, transport: Transport): Respond {
  return async (request, { isTooLarge }) => {
    const url = new URL(request.url)
    const isPreflight = request.method === 'OPTIONS'
    if (isPreflight) return withCors(preflight(request, server.addresses.serviceAt(url)))
    if (isTooLarge) return withCors(responseOf(TOO_LARGE))
    const response = await transport.fetch(request).catch(responseToError)
    const isPage = url.pathname === HOME_PATH || url.pathname === CONSENT_PATH
    return response && !isPage ? withCors(response) : response
  }
}

/** Serves a request that no outage has stopped. */
export async function route(services: Services, repos: Repos, request: Request): Promise<Response> {
  const { directory, pds, server } = services
  const url = new URL(request.url)
  if (url.pathname === HOME_PATH) return homePage(repos)
  if (url.pathname === CONSENT_PATH) return serveConsent(services, request)
  const lookUp = directory.answer(url)
  if (lookUp) return lookUp
  if (server.addresses.serviceAt(url) === 'issuer') return server.handle(request)

  const method = xrpcMethodOf(request)
  if (!method) return new Response('Not found', { status: 404 })
  const read = READS.get(method)
  // A handler from `xrpc()` takes the place of ours, and is promised a caller.
  return read && !pds.handlers.has(method) ? read(repos, request) : server.handle(request)
}

function responseToError(error: unknown): Response | undefined {
  if (error instanceof NoResponse) return undefined
  if (error instanceof Refusal) return responseOf(error.reply)
  return responseOf(xrpcError(String(error), 'InternalServerError', 500))
}

function responseOf({ status, body }: Reply): Response {
  return Response.json(body, { status })
}

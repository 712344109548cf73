import { ignore } from '../../../util/waiting.js'
import { xrpcMethodOf } from '../pds.js'
import { Refusal, type Reply, xrpcError } from '../replies.js'
import { READS } from '../repo/reads.js'
import type { Repos } from '../repo/repos.js'
import type { Services } from '../services.js'
import type { Serve, Transport } from '../transport.js'
import { serveConsent } from './consent.js'
import { preflight, withCors } from './cors.js'
import { MAX_BODY_BYTES, type Respond } from './listen.js'
import { homePage } from './pages.js'

const HOME_PATH = '/'
const CONSENT_PATH = '/oauth/authorize'

const TOO_LARGE = xrpcError(`The limit is ${MAX_BODY_BYTES} bytes`, 'PayloadTooLarge', 413)

/** The first stop of a request, before the transport's outages. It sees to CORS. */
export function frontDoor({ server }: Services, transport: Transport): Respond {
  return async (request, { isTooLarge }) => {
    const url = new URL(request.url)
    const isPreflight = request.method === 'OPTIONS'
    if (isPreflight) return withCors(preflight(request, server.addresses.serviceAt(url)))
    if (isTooLarge) return withCors(responseOf(TOO_LARGE))
    // The router never rejects, so a rejection is an outage without a status.
    const response = await transport.fetch(request).catch(ignore)
    if (!response) return 'hang up'
    const isPage = url.pathname === HOME_PATH || url.pathname === CONSENT_PATH
    return isPage ? response : withCors(response)
  }
}

/** The last stop of a request that no outage has met. */
export function router(services: Services, repos: Repos): Serve {
  return (request) => route(services, repos, request).catch(responseToError)
}

async function route(services: Services, repos: Repos, request: Request): Promise<Response> {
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
  // A handler from `xrpc()` takes the place of ours. It is promised a caller, and so needs a token.
  return read && !pds.handlers.has(method) ? read(repos, request) : server.handle(request)
}

function responseToError(error: unknown): Response {
  if (error instanceof Refusal) return responseOf(error.reply)
  // Most likely a handler's. Its stack would not get through the socket.
  console.error(error)
  return responseOf(xrpcError(String(error), 'InternalServerError', 500))
}

function responseOf({ status, body }: Reply): Response {
  return Response.json(body, { status })
}

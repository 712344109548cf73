// No more generous than the reference PDS, so that a page that works here works there.
import type { Service } from '../addresses.js'

/** Not `Date`, which a page cannot read on a real PDS either. */
const EXPOSED_HEADERS = 'DPoP-Nonce, WWW-Authenticate'
const ISSUER_HEADERS = 'Content-Type, DPoP'

export function preflight(request: Request, service: Service | undefined): Response {
  const asked = request.headers.get('access-control-request-headers') ?? ''
  const headers = {
    'access-control-allow-headers': service === 'issuer' ? ISSUER_HEADERS : asked,
    'access-control-allow-methods': '*',
    'access-control-max-age': '86400',
  }
  return new Response(null, { status: 204, headers })
}

/** Any origin, and so never with cookies. */
export function withCors(served: Response): Response {
  const response = new Response(served.body, served)
  response.headers.set('access-control-allow-origin', '*')
  response.headers.set('access-control-expose-headers', EXPOSED_HEADERS)
  return response
}

// Frameworks hand over requests and responses in several shapes.
import { OAuthError } from '../../errors.js'
import { isObject } from '../../util/encoding.js'

type HeadersLike = Pick<Headers, 'get' | 'append'> | Record<string, string | string[] | undefined>

/** A `Request`, Node's `IncomingMessage`, or the headers of either. */
export type RequestLike = HeadersLike | { headers: HeadersLike }

type NodeResponseLike = { appendHeader(name: string, value: string): unknown }

/** A response's `Headers`, or Node's `ServerResponse`. */
export type ResponseLike = Pick<Headers, 'append'> | NodeResponseLike

export function cookieHeaderOf(source: unknown): string {
  if (isObject(source)) {
    const { get, append, headers, cookie } = source
    if (typeof get === 'function' && typeof append === 'function') {
      return get.call(source, 'cookie') ?? ''
    }
    if (isObject(headers)) return cookieHeaderOf(headers)
    const isHeaderObject = Object.values(source).every(mayBeHeaderValue)
    if (isHeaderObject && typeof get !== 'function') return [cookie ?? []].flat().join('; ')
  }
  // To answer "nobody" would hide the mistake.
  const message = 'getSession() takes a request or its headers. In Hono, that is c.req.raw.'
  throw new OAuthError('argument_invalid', message)
}

function mayBeHeaderValue(value: unknown): boolean {
  return !isObject(value) && typeof value !== 'function'
}

/** Checked at each call, as the first cookie is due only a day after the sign-in. */
export function cookieSetterOf(response: ResponseLike): (line: string) => void {
  const { appendHeader, append = appendHeader } = Object(response) as Record<string, unknown>
  if (typeof append === 'function') return (line) => append.call(response, 'set-cookie', line)
  const message = "getSession()'s second argument is a response's Headers, or a ServerResponse."
  throw new OAuthError('argument_invalid', message)
}

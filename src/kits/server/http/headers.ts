// Frameworks hand over requests and responses in several shapes.
import { OAuthError } from '../../../errors.js'
import { isObject } from '../../../util/encoding.js'

type HeadersLike = Pick<Headers, 'get' | 'append'> | Record<string, string | string[] | undefined>

/** A `Request`, Node's `IncomingMessage`, an event of AWS Lambda, or the headers of any. */
export type RequestLike =
  | HeadersLike
  | {
      /** Where the cookie is read from, and for a sign-in who sent the request. */
      headers: HeadersLike
    }

type NodeResponseLike = {
  /** Adds the cookie, and keeps those that are set already. */
  appendHeader(name: string, value: string): unknown
}

/** A response's `Headers`, or Node's `ServerResponse`. */
export type ResponseLike = Pick<Headers, 'append'> | NodeResponseLike

const MAX_USER_AGENT = 256

/** What a sign-in, or the app's own sign-in page, reads of a request. */
const SIGN_IN_HEADERS = [
  'accept',
  'accept-language',
  'content-type',
  'cookie',
  'host',
  'hx-request',
  'origin',
  'referer',
  'sec-fetch-dest',
  'sec-fetch-site',
  'user-agent',
]

/** Empty if there is no such header. `name` is in lower case. */
export function headerOf(source: unknown, name: string): string {
  if (isObject(source)) {
    const { get, append, headers, cookies } = source
    if (typeof get === 'function' && typeof append === 'function') {
      return get.call(source, name) ?? ''
    }
    if (isObject(headers)) {
      // Lambda's newer events move the cookies out of the headers.
      const isMovedOut = name === 'cookie' && Array.isArray(cookies)
      return headerOf(headers, name) || (isMovedOut ? cookies.join('; ') : '')
    }
    const isHeaderObject = typeof get !== 'function' && Object.values(source).every(mayBeHeader)
    if (isHeaderObject) return valueInAnyCase(source, name)
  }
  // To answer "nobody" would hide the mistake.
  const message = 'This takes a request or its headers. In Hono, that is c.req.raw.'
  throw new OAuthError('argument_invalid', message)
}

export function userAgentOf(source: unknown): string | undefined {
  return headerOf(source, 'user-agent').slice(0, MAX_USER_AGENT) || undefined
}

/** A `Request` stays as it is. Anything else gives its headers to one for `url`. */
export function asRequest(source: RequestLike, url: string): Request {
  if (source instanceof Request) return source
  const headers = new Headers()
  for (const name of SIGN_IN_HEADERS) {
    const value = headerOf(source, name)
    if (value) headers.set(name, value)
  }
  return new Request(url, { headers })
}

function mayBeHeader(value: unknown): boolean {
  return [value].flat().every((item) => !isObject(item) && typeof item !== 'function')
}

function valueInAnyCase(headers: Record<string, unknown>, name: string): string {
  const spellings = Object.keys(headers).filter((key) => key.toLowerCase() === name)
  return spellings.flatMap((key) => headers[key] ?? []).join('; ')
}

/** Checked at each call, as the first cookie is due only a day after the sign-in. */
export function cookieSetterOf(response: ResponseLike): (line: string) => void {
  const methods = Object(response) as Record<string, unknown>
  const append = methods.append ?? methods.appendHeader
  if (typeof append !== 'function') {
    const kinds = "a response's Headers, a ServerResponse, or { refresh, response }"
    const message = `getSession()'s second argument is ${kinds}.`
    throw new OAuthError('argument_invalid', message)
  }
  const set = methods.set ?? methods.setHeader
  const setOrAppend = typeof set === 'function' ? set : append
  return (line) => {
    // First, as a CDN that kept this response would give the cookie to everybody.
    setOrAppend.call(response, 'cache-control', 'private, no-store')
    append.call(response, 'set-cookie', line)
  }
}

import { OAuthError } from '../../../errors.js'
import { configError } from '../../../util/config-error.js'
import { isObject, parseUrl } from '../../../util/encoding.js'
import type { Auth } from '../auth.js'
import { DEFAULT_PATHS } from '../setup/paths.js'
import { fieldsOf, MAX_FORM_BYTES } from './form.js'
import { isJsonBody, isResponse, notFound } from './responses.js'

/** What the adapter uses of `IncomingMessage`, and of what Express adds to it. */
export interface NodeRequest {
  /** Default: a method that no route takes. */
  method?: string
  /** The path and the query, as they were sent. */
  url?: string
  /** Read in place of `url`, from which Express cuts the path that a router is mounted on. */
  originalUrl?: string
  /** By their names in lower case. */
  headers: Record<string, string | string[] | undefined>
  /** What a body parser has left, if one ran first. */
  body?: unknown
  /** True if the stream has been read, so that only `body` is left. */
  readableEnded: boolean
  /** Gives the body in chunks. More than 16 KiB is refused. */
  on(event: 'data', listener: (chunk: Uint8Array | string) => void): unknown
  /** Tells when the body has ended, or was cut off. */
  on(event: 'end' | 'error', listener: () => void): unknown
}

/** What the adapter uses of `ServerResponse`. */
export interface NodeResponse {
  /** Set to the status of the `Response`. */
  statusCode: number
  /** Called for each header but `Set-Cookie`. */
  setHeader(name: string, value: string): unknown
  /** Called for each cookie, so that those of other middleware stay. */
  appendHeader(name: string, value: string): unknown
  /** Sends the whole body at once. */
  end(body?: Uint8Array): unknown
}

type NodeHandler = (
  request: NodeRequest,
  response: NodeResponse,
  next?: (error?: Error) => unknown,
) => Promise<void>

/**
 * Middleware for `node:http`, Express and their kind, also behind a body parser. Other routes go to
 * `next` with their body unread, or get 404 without it. An error goes to `next(error)`.
 *
 * It matches a path exactly as it was sent, so no other spelling slips past a rate limit.
 *
 * @example
 * ```ts
 * const signInRoutes = toNodeHandler(auth) // In Express: app.use(signInRoutes)
 *
 * createServer((request, response) =>
 *   signInRoutes(request, response, (error) => response.writeHead(error ? 500 : 404).end()),
 * ).listen(3000, '127.0.0.1')
 * ```
 */
export function toNodeHandler(auth: Pick<Auth, 'handle' | 'origin'> & Partial<Auth>): NodeHandler {
  const ownPaths = Object.values(auth.paths ?? DEFAULT_PATHS)
  return async (request, response, next) => {
    const url = urlAsSent(auth.origin, request.originalUrl ?? request.url ?? '/')
    const isOwnRoute = url && ownPaths.includes(url.pathname)
    if (next && !isOwnRoute) return void (await next())
    try {
      const result = isOwnRoute ? await auth.handle(await toRequest(request, url)) : notFound()
      await writeResponse(result, response)
    } catch (error) {
      if (next) return void next(error as Error)
      console.error(error)
      response.statusCode = 500
      response.end()
    }
  }
}

/**
 * Nothing unless the target is a path that the URL parser leaves as it is. It reads
 * `/x/../oauth/sign-in` as our route, where the app's rate limit or a proxy's rule sees another.
 */
function urlAsSent(origin: string, target: string): URL | undefined {
  if (!target.startsWith('/')) return undefined
  const [sentPath] = target.split('?', 1)
  const url = parseUrl(origin + target)
  return url?.pathname === sentPath ? url : undefined
}

/**
 * Sends a `Response` through Node's `ServerResponse`, and keeps the cookies that are set on it.
 *
 * @example
 * ```ts
 * async function signInRoute(request: NodeRequest, response: NodeResponse, handle: string) {
 *   await writeResponse(await auth.signIn(request, { handle }), response)
 * }
 * ```
 */
export async function writeResponse(result: Response, response: NodeResponse): Promise<void> {
  if (!isResponse(result)) {
    const message = 'Call it as writeResponse(await auth.signIn(request, options), response).'
    throw new OAuthError('argument_invalid', message)
  }
  const body = new Uint8Array(await result.arrayBuffer())
  response.statusCode = result.status
  for (const [name, value] of result.headers) {
    if (name !== 'set-cookie') response.setHeader(name, value)
  }
  for (const line of result.headers.getSetCookie()) response.appendHeader('set-cookie', line)
  response.end(body)
}

async function toRequest(request: NodeRequest, url: URL): Promise<Request> {
  const headers = new Headers()
  for (const [name, value] of Object.entries(request.headers)) {
    // HTTP/2 has pseudo-headers, such as ":path".
    if (value !== undefined && !name.startsWith(':')) headers.set(name, [value].flat().join('; '))
  }
  // Request throws on some methods, such as TRACE. To the kit all others are alike.
  const method = ['GET', 'HEAD', 'POST'].find((known) => known === request.method) ?? 'OPTIONS'
  if (method !== 'POST') return new Request(url, { method, headers })
  const body = request.readableEnded ? parsedBody(request, headers) : await receive(request)
  return new Request(url, { method, headers, body })
}

/**
 * Stops collecting once the body is over the limit. The rest drains, as closing the socket would
 * lose the response.
 */
function receive(request: NodeRequest): Promise<Blob> {
  return new Promise((resolve, reject) => {
    const chunks: BlobPart[] = []
    let length = 0
    request.on('data', (chunk) => {
      if (length > MAX_FORM_BYTES) return
      chunks.push(chunk as BlobPart)
      length += chunk.length
      if (length > MAX_FORM_BYTES) resolve(new Blob(chunks))
    })
    request.on('end', () => resolve(new Blob(chunks)))
    request.on('error', () => reject(new Error('The request ended before its body did.')))
  })
}

/** A body parser, such as `express.urlencoded()`, has run before us. */
function parsedBody({ body }: NodeRequest, headers: Headers): BodyInit {
  if (typeof body === 'string' || body instanceof Uint8Array) return body as BodyInit
  if (headers.get('content-length') === '0') return ''
  if (!isObject(body)) {
    throw configError("The request's body was read before toNodeHandler(). Put the handler first.")
  }
  if (isJsonBody(headers)) return JSON.stringify(body)
  headers.set('content-type', 'application/x-www-form-urlencoded')
  return fieldsOf(body)
}

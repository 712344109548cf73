import { OAuthError } from '../../errors.js'
import type { PublishedKeys, PublishedMetadata } from './clients.js'

/** What the network reads of an `OAuthClient`, ours or the official one. */
export interface PublishedClient {
  /** What a real server would fetch from `client_id`. */
  readonly clientMetadata: PublishedMetadata
  /** A confidential client's public keys. */
  readonly jwks?: PublishedKeys
}

/** What `createAuth()` gives. */
export interface ServerAuth {
  /** Tells the network the app's metadata and origin. */
  readonly client: PublishedClient | PromiseLike<PublishedClient>
  /** Where the app's routes are. */
  readonly paths?: {
    /** Where the form is posted. Without `paths`, that is `/oauth/sign-in`. */
    signIn: string
  }
  /** Gets the form, and then the callback. */
  handle(request: Request): Promise<Response>
}

/** Goes through the routes of `/server` as a new browser would, and gives its `Cookie` header. */
export async function signInAsBrowser(
  auth: ServerAuth,
  { handle, scope }: { handle: string; scope: string },
  approve: (authorizeUrl: string) => Promise<URL>,
): Promise<string> {
  const { clientMetadata } = await auth.client
  const { origin } = new URL(clientMetadata.redirect_uris[0] ?? '')
  // The form refuses any others.
  const declared = clientMetadata.scope?.split(' ') ?? []
  const asked = scope.split(' ').filter((one) => declared.includes(one))
  const jar = new Map<string, string>()
  const cookie = (): string => [...jar.values()].join('; ')

  async function visit(url: URL, init: RequestInit): Promise<string> {
    const response = await auth.handle(new Request(url, init))
    for (const line of response.headers.getSetCookie()) {
      const [pair = '', name = '', value] = line.match(/^([^=]*)=([^;]*)/) ?? []
      if (value && !/;\s*max-age=0\s*(;|$)/i.test(line)) jar.set(name, pair)
      else jar.delete(name)
    }
    const location = response.headers.get('location')
    if (location) return location
    const alert = (await response.text()).match(/role="alert"[^>]*>([^<]*)/)?.[1]
    const outcome = `${url.pathname} answered ${response.status}`
    const message = `Signing ${handle} in failed: ${outcome}. ${alert ?? ''}`
    throw new OAuthError('request_refused', message.trim(), { status: response.status })
  }

  const authorizeUrl = await visit(new URL(auth.paths?.signIn ?? '/oauth/sign-in', origin), {
    method: 'POST',
    headers: {
      origin,
      'sec-fetch-site': 'same-origin',
      'content-type': 'application/x-www-form-urlencoded',
    },
    body: new URLSearchParams({ handle, scope: asked.join(' ') }).toString(),
  })
  const callbackUrl = await approve(authorizeUrl)
  const headers = { cookie: cookie(), 'sec-fetch-site': 'cross-site' }
  // The sign-in's own cookie is of no further use.
  jar.clear()
  await visit(callbackUrl, { headers })
  return cookie()
}

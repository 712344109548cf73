import { configError } from '../../util/config-error.js'
import { parseUrl } from '../../util/encoding.js'

export const PATHS = {
  metadata: '/oauth-client-metadata.json',
  signIn: '/oauth/sign-in',
  callback: '/oauth/callback',
  signOut: '/oauth/sign-out',
} as const

const MAX_RETURN_TO = 2048

/** The app's origin, which comes from its options and never from a request. */
export class Site {
  readonly origin: string
  readonly host: string
  readonly port: string
  readonly isDevelopment: boolean
  /** In development, people also open the app here. Servers redirect to 127.0.0.1 only. */
  readonly #localhost: URL | undefined

  constructor(origin: string | URL) {
    const url = parseUrl(origin)
    if (!url || !/^https?:$/.test(url.protocol) || url.href !== `${url.origin}/`) {
      throw configError(
        'origin must be like https://app.example.com or http://127.0.0.1:3000, with no path.',
      )
    }
    if (url.hostname === 'localhost') url.hostname = '127.0.0.1'
    this.isDevelopment = ['127.0.0.1', '[::1]'].includes(url.hostname)
    if (this.isDevelopment !== (url.protocol === 'http:')) {
      throw configError(
        'origin must be https:// on a public name, or http:// on 127.0.0.1 for development.',
      )
    }
    this.origin = url.origin
    this.host = url.host
    this.port = url.port
    this.#localhost = this.isDevelopment ? new URL(`http://localhost:${url.port}`) : undefined
  }

  /** The path of a page on this site, or `/` for anything else. */
  returnTo(input: string | null | undefined): string {
    const url = parseUrl(input || '/', this.origin)
    const path = url?.origin === this.origin ? url.pathname + url.search + url.hash : ''
    // As a link, "//host" leads away. A blob: URL has our origin too, and no such path.
    return /^\/(?!\/)/.test(path) && path.length <= MAX_RETURN_TO ? path : '/'
  }

  /** A cookie that is set on localhost would not come along to the callback. */
  isOpenedOnLocalhost(request: Request): boolean {
    // Next.js writes localhost into every request's URL, so the header comes first.
    return (request.headers.get('host') ?? new URL(request.url).host) === this.#localhost?.host
  }

  /** Browsers say where each form comes from. What does not is no browser, and has no cookie. */
  isOwnForm({ headers }: Request): boolean {
    const isOwn = (origin?: string): boolean =>
      !!origin && [this.origin, this.#localhost?.origin].includes(origin)
    const origin = headers.get('origin')
    const site = headers.get('sec-fetch-site')
    const referer = headers.get('referer')
    if (origin && origin !== 'null') return isOwn(origin)
    // A page with `Referrer-Policy: no-referrer` sends its own forms with the origin "null".
    if (origin || site) return site === 'same-origin'
    return !referer || isOwn(parseUrl(referer)?.origin)
  }
}

// Browsers say where each request comes from. What does not is no browser, and has no cookie.
import { parseUrl } from '../../../util/encoding.js'
import type { Site } from '../setup/site.js'

/** An `alias` is this app under another name, such as `www.`. A cookie set there would be lost. */
export type Sender = 'own page' | 'alias' | 'other site'

export function senderOf(site: Site, request: Request): Sender {
  const origin = request.headers.get('origin')
  const fetchSite = request.headers.get('sec-fetch-site')
  const referer = request.headers.get('referer')
  if (origin && origin !== 'null') return senderAt(site, request, origin)
  // A link has no origin, and a page with `Referrer-Policy: no-referrer` sends "null".
  if ((origin || fetchSite) && fetchSite !== 'same-origin') return 'other site'
  if (!referer) return 'own page'
  return senderAt(site, request, parseUrl(referer)?.origin ?? '')
}

/** In development, people also open the app there. Servers redirect to 127.0.0.1 only. */
export function isOpenedOnLocalhost(site: Site, request: Request): boolean {
  return hostOf(request) === localhostOf(site)?.host
}

/** A sign-in's cookie that was set there would not come along to the callback. */
export function isAwayFromOrigin(site: Site, request: Request): boolean {
  return senderOf(site, request) === 'alias' || isOpenedOnLocalhost(site, request)
}

function senderAt(site: Site, request: Request, origin: string): Sender {
  if (origin === site.origin || origin === localhostOf(site)?.origin) return 'own page'
  // An alias is only ever redirected to the site, so these headers need not be trusted.
  const fetchSite = request.headers.get('sec-fetch-site')
  const isSentToItself = fetchSite
    ? fetchSite === 'same-origin'
    : parseUrl(origin)?.host === hostOf(request)
  return isSentToItself ? 'alias' : 'other site'
}

function localhostOf({ isDevelopment, port }: Site): URL | undefined {
  return isDevelopment ? new URL(`http://localhost:${port}`) : undefined
}

function hostOf(request: Request): string {
  // Next.js writes localhost into every request's URL, so the header comes first.
  return request.headers.get('host') ?? new URL(request.url).host
}

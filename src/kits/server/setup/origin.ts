// The origin often comes from a variable that a host sets, so each error shows the value.
import type { OAuthError } from '../../../errors.js'
import { configError } from '../../../util/config-error.js'
import { parseUrl } from '../../../util/encoding.js'

const EXAMPLES = 'origin must be like https://app.example.com or http://127.0.0.1:3000.'
const BARE_LOOPBACK = /^(localhost|127\.0\.0\.1|\[::1\])(?=[:/]|$)/i
const BARE_HOST = /^[\w-]+(\.[\w-]+)+(:\d+)?(\/|$)/

/** The app's URL, with `localhost` as `127.0.0.1`. */
export function parseOrigin(given: string | URL): URL {
  const url = parseUrl(withScheme(String(given ?? '').trim()))
  if (!url || !/^https?:$/.test(url.protocol)) throw originError(given, EXAMPLES)
  if (url.href !== url.origin + url.pathname || url.pathname.includes('//')) {
    throw originError(given, `${EXAMPLES} It can have a plain path, and nothing else.`)
  }
  if (url.hostname === 'localhost') url.hostname = '127.0.0.1'
  if (isLoopback(url) !== (url.protocol === 'http:')) throw unreachable(given)
  return url
}

export function isLoopback({ hostname }: URL): boolean {
  return ['127.0.0.1', '[::1]'].includes(hostname)
}

/** For the first use, as a build may run with a placeholder. */
export function checkIsPublicName(origin: string): void {
  const { hostname } = new URL(origin)
  const isAddress = /^[\d.]+$|^\[/.test(hostname)
  const isLocalName = !hostname.includes('.') || hostname.endsWith('.localhost')
  if (isAddress || isLocalName) throw unreachable(origin)
}

/** Hosts such as Vercel give their variables without a scheme, and only one can work. */
function withScheme(text: string): string {
  if (BARE_LOOPBACK.test(text)) return `http://${text}`
  return BARE_HOST.test(text) ? `https://${text}` : text
}

function unreachable(given: unknown): OAuthError {
  const advice =
    'origin must be https:// on a public name, or http:// on 127.0.0.1 for development.'
  return originError(given, advice)
}

function originError(given: unknown, advice: string): OAuthError {
  const withoutCredentials = String(given).replace(/\/\/.*@/s, '//…@')
  const shown = given === undefined ? 'not set' : JSON.stringify(withoutCredentials.slice(0, 200))
  return configError(`${advice} It is ${shown}.`)
}

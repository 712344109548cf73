// What servers demand of the addresses in client metadata. Each function names the fault, or gives nothing.
import { parseUrl } from '../util/encoding.js'

const LOOPBACK_HOST = /^(localhost|127\.0\.0\.1|\[::1\])$/
const RESERVED_DOMAIN = /^(test|local|localhost|invalid|example)\./

export function webUriFault(uri: string): string | undefined {
  const host = parseUrl(uri)?.hostname
  if (!host || !/^https?:\/\//.test(uri)) return 'it is no https:// URL'
  if (uri.startsWith('http:'))
    return LOOPBACK_HOST.test(host) ? undefined : 'only a loopback host may use http://'
  const isPublic = /[.[]/.test(host) && !LOOPBACK_HOST.test(host) && !host.endsWith('.local')
  return isPublic ? undefined : 'its host is not public'
}

/** RFC 8252 §7 adds private-use schemes and loopback addresses to https:// URLs. */
export function redirectUriFault(uri: string): string | undefined {
  if (/^https?:/.test(uri))
    return uri.startsWith('http://localhost') ? 'use 127.0.0.1' : webUriFault(uri)
  const url = parseUrl(uri)
  const isPrivateUse =
    url && /^[^.:]+(\.[^.:]+)+:/.test(uri) && !url.href.startsWith(`${url.protocol}//`)
  if (!isPrivateUse) return 'it is neither a web URL nor of the form com.example.app:/path'
  return RESERVED_DOMAIN.test(url.protocol)
    ? 'its scheme is not a public domain name, reversed'
    : undefined
}

/** Of the URL where a deployed client's metadata is served. */
export function clientIdFault(id: string): string | undefined {
  const url = parseUrl(id)
  if (!url || !id.startsWith('https://')) return 'it is no https:// URL'
  const { href, hostname, pathname } = url
  if (url.username || url.password || url.hash) return 'it has credentials or a fragment'
  if (/^(\[|[\d.]+$)/.test(hostname)) return 'its host is an IP address'
  if (pathname.endsWith('/'))
    return 'its path must end in a name, such as /oauth-client-metadata.json'
  // A server compares the id as text, so the path has to be as a URL parser leaves it.
  return /^https:\/\/[^/?#]+([^?#]*)/.exec(id)?.[1] === pathname
    ? webUriFault(id)
    : `write it as ${href}`
}

/** RFC 6749 §3.3. */
export function scopeFault(scope: string): string | undefined {
  const isValid = scope.split(' ').every((value) => /^[!#-[\]-~]+$/.test(value))
  return isValid
    ? undefined
    : 'it must be ASCII values without quotes or backslashes, one space apart'
}

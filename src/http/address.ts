import { OAuthError, printable } from '../errors.js'
import { parseUrl } from '../util/encoding.js'
import { isPrivateHost } from '../util/private-host.js'

export interface AddressPolicy {
  allowHttp?: boolean
  allowPrivateHosts?: boolean
}

/** Parses a URL that came from a stranger, and refuses it unless it is safe to request. */
export function checkAddress(address: string | URL, policy: AddressPolicy, step: string): URL {
  const url = parseUrl(address)
  const refuse = (reason: string): OAuthError =>
    new OAuthError('address_refused', `${step} was refused: ${reason}`)
  if (!url || (url.protocol !== 'https:' && url.protocol !== 'http:'))
    throw refuse('the address is not a web URL.')
  if (url.username || url.password)
    throw refuse(`the URL of ${printable(url.host)} holds credentials.`)
  if (policy.allowHttp) return url
  if (url.protocol === 'http:') {
    throw refuse(
      `${printable(url.origin)} is not HTTPS. In development, set allowHttp; allowPrivateHosts keeps HTTPS.`,
    )
  }
  // React Native's usual URL polyfill keeps a host's case.
  if (!policy.allowPrivateHosts && isPrivateHost(url.hostname.toLowerCase())) {
    throw refuse(
      `${printable(url.host)} is not a public host. Set allowPrivateHosts, or allowHttp in development.`,
    )
  }
  return url
}

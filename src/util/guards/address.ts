import { OAuthError, printable } from '../../errors.js'
import { parseUrl } from '../encoding.js'
import { isPrivateHost } from '../private-host.js'

export interface AddressPolicy {
  allowHttp?: boolean
  allowPrivateHosts?: boolean
}

/** Parses a URL that came from a stranger, and refuses it unless it is safe to request. */
export function checkAddress(address: string | URL, policy: AddressPolicy, step: string): URL {
  const url = parseUrl(address)
  const refuse = (reason: string): OAuthError =>
    new OAuthError('address_refused', `${step} was refused: ${reason}`)
  if (url?.protocol !== 'https:' && url?.protocol !== 'http:') {
    throw refuse('the address is not a web URL.')
  }
  const host = printable(url.host)
  if (url.username || url.password) throw refuse(`the URL of ${host} holds credentials.`)
  if (policy.allowHttp) return url
  if (url.protocol === 'http:') {
    const advice = 'In development, set allowHttp; allowPrivateHosts keeps HTTPS.'
    throw refuse(`${printable(url.origin)} is not HTTPS. ${advice}`)
  }
  // React Native's usual URL polyfill keeps a host's case.
  if (!policy.allowPrivateHosts && isPrivateHost(url.hostname.toLowerCase())) {
    const advice = 'Set allowPrivateHosts, or allowHttp in development.'
    throw refuse(`${host} is not a public host. ${advice}`)
  }
  return url
}

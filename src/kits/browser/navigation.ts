import { OAuthCallbackError, OAuthError } from '../../errors.js'
import { parseJson, parseUrl } from '../../util/encoding.js'

/** The server's response, if the address holds one. A hash router's `#/…` is none. */
export function findCallback(): URLSearchParams | undefined {
  const params = new URLSearchParams(/^#\w+=/.test(location.hash) ? location.hash.slice(1) : '')
  return params.has('state') && (params.has('code') || params.has('error')) ? params : undefined
}

export function dropFragment(): void {
  history.replaceState(history.state, '', location.href.split('#')[0])
}

/** Apps take `returnTo` from their own query, so it must not lead to another site. */
export function checkReturnTo(returnTo: string | URL): string {
  const url = parseUrl(String(returnTo), location.href)
  if (url?.origin === location.origin && url.protocol === location.protocol) return url.href
  const message = `returnTo must be a page of ${location.origin}, such as /settings.`
  throw new OAuthError('argument_invalid', message)
}

/** Never settles, so that the app does not start on a page that is about to go. */
export function leaveFor(url: string): Promise<never> {
  location.replace(url)
  return new Promise(() => {})
}

/**
 * Goes back to where the sign-in began. Another page is loaded afresh, which suits every router,
 * and finds `failure` in sessionStorage under `name`.
 */
export async function returnTo(url: string, name: string, failure?: OAuthError): Promise<void> {
  if (url === location.href) return
  if (url.startsWith(`${location.href.split('#')[0]}#`)) return location.replace(url)
  try {
    if (failure) leaveFailure(name, failure)
  } catch {
    // Better to report the failure on this page than to lose it.
    return
  }
  return leaveFor(url)
}

function leaveFailure(name: string, failure: OAuthError): void {
  // An error's message is not enumerable.
  sessionStorage.setItem(name, JSON.stringify({ ...failure, message: failure.message }))
}

/** The failure that the previous page left for this one. */
export function takeFailure(name: string): OAuthCallbackError | undefined {
  try {
    const failure = parseJson(sessionStorage.getItem(name) ?? '') as OAuthCallbackError | undefined
    if (!failure) return undefined
    sessionStorage.removeItem(name)
    const { code, message, state } = failure
    const cause = new OAuthError(code, message, failure)
    return new OAuthCallbackError(new URLSearchParams(), message, state, cause)
  } catch {
    return undefined
  }
}

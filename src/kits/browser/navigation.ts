import { OAuthCallbackError, OAuthError } from '../../errors.js'
import { parseJson, parseUrl } from '../../util/encoding.js'
import { withoutFragment } from './callback-address.js'

/** Apps take `returnTo` from their own query, so it must not lead to another site. */
export function checkReturnTo(returnTo: string | URL): string {
  const url = parseUrl(String(returnTo), location.href)
  if (url?.origin === location.origin && url.protocol === location.protocol) return url.href
  const message = `returnTo must be a page of ${location.origin}, such as /settings.`
  throw new OAuthError('argument_invalid', message)
}

/** Whether going there loads a page. Leaving a fragment for none does. */
export function isOtherPage(url: string): boolean {
  return url !== location.href && !url.startsWith(`${withoutFragment(location.href)}#`)
}

export function moveWithinPage(url: string): void {
  if (url !== location.href) {
    location.replace(url)
    return
  }
  // A hash router may still show the callback as its route, since `replaceState()` sends no event.
  dispatchEvent(new PopStateEvent('popstate', { state: history.state }))
  dispatchEvent(new HashChangeEvent('hashchange', { oldURL: url, newURL: url }))
}

/**
 * A new page suits every router. This never settles, so that the app does not start on a page that
 * is about to go.
 */
export function loadAfresh(url: string): Promise<never> {
  if (isOtherPage(url)) {
    location.replace(url)
  } else {
    history.replaceState(null, '', url)
    location.reload()
  }
  return new Promise(() => {})
}

/** Keeps `failure` for the next page. False if the storage refuses it. */
export function leaveFailure(name: string, failure: OAuthError): boolean {
  try {
    // An error's message is not enumerable.
    sessionStorage.setItem(name, JSON.stringify({ ...failure, message: failure.message }))
    return true
  } catch {
    return false
  }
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

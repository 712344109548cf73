import { hasCode, OAuthError, TokenRefreshError } from '../errors.js'
import { isStoreTimeout } from '../util/guards/store.js'

export function sessionNotFound(sub: string): OAuthError {
  const reasons = 'it never signed in, or the session was deleted by another process'
  const message = `There is no session for ${sub}: ${reasons}. Sign in.`
  return new TokenRefreshError(sub, message, { code: 'session_not_found' })
}

/** Sets `sessionKept` on an error of ours, unless its code says that there is no session. */
export function markIfKept<E>(error: E): E {
  if (error instanceof OAuthError && !saysSessionIsGone(error)) markKept(error)
  return error
}

/** For `.catch()` on each public call that uses a session. */
export function rethrowMarked(error: unknown): never {
  throw markIfKept(error)
}

export function markKept(error: OAuthError): OAuthError {
  // Not an assignment, which would throw if the property is read-only.
  Reflect.set(error, 'sessionKept', true)
  return error
}

/** For `.catch()` on a deletion. One that passed its deadline may yet land, and gets no mark. */
export function rethrowFailedDeletion(error: OAuthError): never {
  if (isStoreTimeout(error)) Object.defineProperty(error, 'sessionKept', { value: undefined })
  throw markIfKept(error)
}

/** A record that was not there, and each cause of a deletion. */
function saysSessionIsGone(error: OAuthError): boolean {
  return hasCode(
    error,
    'session_not_found',
    'session_revoked',
    'session_expired',
    'grant_invalid',
    'account_moved',
    'token_refused',
    'token_invalid',
  )
}

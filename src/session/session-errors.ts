import { type OAuthError, TokenRefreshError } from '../errors.js'

export function sessionNotFound(sub: string): OAuthError {
  const reasons = 'it never signed in, or the session was deleted by another process'
  const message = `There is no session for ${sub}: ${reasons}. Sign in.`
  return new TokenRefreshError(sub, message, { code: 'session_not_found' })
}

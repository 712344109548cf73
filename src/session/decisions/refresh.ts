// Whether a refresh is tried, and what its failure says about the session.
import { hasCode, OAuthError, TokenRefreshError } from '../../errors.js'
import type { TokenSet } from '../../host/stores.js'
import { isWithin } from '../../util/cache.js'
import { asOAuthError } from '../../util/guards/safe-cause.js'
import { isExpired, type TokenTimes, timeOf } from './expiry.js'

export interface RefreshFailure {
  /** The token that was to be replaced. The failure says nothing of any other. */
  accessToken: string
  error: OAuthError
  at: number
}

type AccessToken = Pick<TokenSet, 'access_token'>
type VerifiedTimes = TokenTimes & Pick<TokenSet, 'verified_at'>

const PAUSE_AFTER_FAILURE_MS = 30_000
const LAST_PDS_GRACE_MS = 24 * 3_600_000

/** The token still works, so any failure is a reason to leave the server alone for a while. */
export function pausesEarlyRefresh(
  failure: RefreshFailure | undefined,
  tokenSet: AccessToken,
  now: number,
): boolean {
  return failure !== undefined && isPaused(failure, tokenSet, PAUSE_AFTER_FAILURE_MS, now)
}

/** For a refresh that is needed: the last error, if the server is not to be asked again yet. */
export function errorToRepeat(
  failure: RefreshFailure | undefined,
  tokenSet: AccessToken,
  { failedWhileQueuing }: { failedWhileQueuing: boolean },
  now: number,
): OAuthError | undefined {
  if (!failure) return undefined
  const { error } = failure
  // Clients that are made for each request would else wait out the server's time-outs in turn.
  const isSharedOutage = failedWhileQueuing && isServersOutage(error)
  const pauseMs = isSharedOutage || hasCode(error, 'refresh_refused') ? PAUSE_AFTER_FAILURE_MS : 0
  return isPaused(failure, tokenSet, pauseMs, now) ? error : undefined
}

/** A `Retry-After` (RFC 9110 §10.2.3) lengthens any pause, also one of 0 ms. */
function isPaused(
  { accessToken, error, at }: RefreshFailure,
  tokenSet: AccessToken,
  pauseMs: number,
  now: number,
): boolean {
  if (accessToken !== tokenSet.access_token) return false
  return isWithin(at, Math.max(pauseMs, error.retryAfterMs ?? 0), now)
}

/** Another client may have another store and lock, and does not share their failures. */
function isServersOutage(error: OAuthError): boolean {
  return error.retryable && !hasCode(error, 'store_failed', 'lock_failed')
}

/** What the app is told: to retry, to sign in again, or that its runtime or key has failed. */
export function asRefreshError(caught: unknown, sub: string): OAuthError {
  const cause = asOAuthError(caught, 'refresh_unavailable', 'Refreshing failed. Try again.')
  if (cause.retryable || hasCode(cause, 'runtime_failed', 'key_invalid')) return cause
  if (cause.remedy === 'sign_in') {
    return new TokenRefreshError(sub, cause.message, { code: cause.code, cause })
  }
  const message = `${cause.message} The session is kept; try again later.`
  return new OAuthError('refresh_unavailable', message, { cause })
}

/** Invariant 4: the failures of a refresh that are evidence. Any other keeps the session. */
export function endsSession(
  error: OAuthError,
  tokenSet: TokenTimes,
  { isForced }: { isForced: boolean },
  now: number,
): boolean {
  switch (error.code) {
    case 'grant_invalid': // RFC 6749 §5.2
    case 'account_moved': // The DID is gone, or leads to another issuer.
    case 'token_refused': // The response was unusable, and we revoked what it held.
      return true
    case 'session_expired':
      // There is no refresh token. That the app asked for a refresh does not end a working token.
      return !isForced || isExpired(tokenSet, now)
    default:
      return false
  }
}

/** Whether a refresh may go ahead for the same PDS, although the DID could not be resolved. */
export function mayTrustLastPds(tokenSet: VerifiedTimes, now: number): boolean {
  return now - lastVerifiedAt(tokenSet, now) <= LAST_PDS_GRACE_MS
}

/** The official client stores neither time, but verifies at each refresh, shortly before expiry. */
export function lastVerifiedAt(tokenSet: VerifiedTimes, now: number): number {
  return timeOf(tokenSet.verified_at ?? tokenSet.issued_at ?? tokenSet.expires_at) || now
}

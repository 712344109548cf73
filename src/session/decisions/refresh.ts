// Whether a refresh is tried, and what its failure says about the session.

import { hasCode, OAuthError, OAuthResolverError, TokenRefreshError } from '../../errors.js'
import type { TokenSet } from '../../host/stores.js'
import type { Asking } from '../../util/cache.js'
import { asOAuthError } from '../../util/guards/safe-cause.js'
import {
  type Failure,
  isInGrowingPause,
  isWithinRetryAfter,
  pausesBackgroundWork,
} from '../../util/pause.js'
import { NotSentError } from '../../util/queue.js'
import { isWithin } from '../../util/waiting.js'
import { isExpired, type TokenTimes, timeOf } from './expiry.js'

type VerifiedTimes = TokenTimes & Pick<TokenSet, 'verified_at'>

interface Caller {
  isForced: boolean
  heedsPause: boolean
  failedWhileWaiting: boolean
}

const REFUSAL_PAUSE_MS = 30_000
const LAST_PDS_GRACE_MS = 24 * 3_600_000

/** The token still works, so any setback is a reason to leave the server alone for a while. */
export function pausesEarlyRefresh(
  lastSetbackAt: number,
  failure: Failure | undefined,
  now: number,
): boolean {
  if (pausesBackgroundWork(lastSetbackAt, now)) return true
  return failure !== undefined && isWithinRetryAfter(failure, now)
}

/** Another client may have another store, lock or key, and does not share their failures. */
export function pausesGrant(error: OAuthError): boolean {
  if (error instanceof NotSentError) return false
  return hasCode(error, 'refresh_refused') || (error.retryable && !isStoreFailure(error))
}

export function isStoreFailure(error: unknown): boolean {
  return hasCode(error, 'store_failed', 'lock_failed')
}

/** For a refresh whose turn has come: the last error, if the server is not to be asked yet. */
export function errorToRepeat(
  failure: Failure | undefined,
  { isForced, heedsPause, failedWhileWaiting }: Caller,
  now: number,
): OAuthError | undefined {
  if (!failure) return undefined
  const { error, at } = failure
  // Clients that are made for each request would else wait out the server's time-outs in turn.
  if (failedWhileWaiting) return error
  // A sign-in may be waiting for this, and its own look-ups are always sent.
  if (isForced && isOfLookUp(failure)) return undefined
  if (isWithinRetryAfter(failure, now)) return error
  if (hasCode(error, 'refresh_refused') && isWithin(at, REFUSAL_PAUSE_MS, now)) return error
  return heedsPause && isInGrowingPause(failure, now) ? error : undefined
}

/** A grant that has paused for a failed look-up does not sit out that look-up's pause as well. */
export function howToLookUp(
  failure: Failure | undefined,
  { isForced }: { isForced: boolean },
): Asking {
  return isForced || isOfLookUp(failure) ? 'always' : 'unless paused'
}

function isOfLookUp(failure: Failure | undefined): boolean {
  const links = [failure?.error, failure?.error.cause]
  return links.some((error) => error instanceof OAuthResolverError)
}

/**
 * Where instances share no lock, the loser's refusal can arrive before the winner has saved. The
 * reference PDS gives the loser a 400 or a 500.
 */
export function mayHaveLostRace({ status }: OAuthError): boolean {
  return status !== undefined && status !== 429 && status <= 500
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

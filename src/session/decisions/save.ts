// What becomes of refreshed tokens that are not in the store.
import { isWithin } from '../../util/waiting.js'

export interface UnsavedTokens {
  /** False if the store had them once, and lost them. */
  neverSaved: boolean
  /** This process has seen the grant end. */
  hasEnded: boolean
  /** Since when every save has found no record of the grant. */
  missingSince?: number
}

const FIRST_PAUSE_MS = 1000
const LONGEST_PAUSE_MS = 15_000
// Under the first pause, so that the second look decides.
const REPLICA_LAG_MS = 500

export function nextFlushPause(lastPauseMs: number | undefined): number {
  if (lastPauseMs === undefined) return FIRST_PAUSE_MS
  return Math.min(2 * lastPauseMs, LONGEST_PAUSE_MS)
}

/**
 * A missing record is a sign-out or a new sign-in, unless it is a replica that lags. Tokens that
 * the store never had are then known to this process alone, so it is the one to revoke them.
 */
export function whenRecordIsMissing(
  tokens: UnsavedTokens,
  now: number,
): 'ignore' | 'recheck' | 'revoke' {
  // Whoever removed the record could read these tokens, and revoke them.
  if (!tokens.neverSaved) return 'ignore'
  if (tokens.hasEnded) return 'revoke'
  return isWithin(tokens.missingSince ?? now, REPLICA_LAG_MS, now) ? 'recheck' : 'revoke'
}

// Whether a server or a database has stopped responding. Queues and pauses both go by this.
import { hasCode, OAuthError } from '../errors.js'

const LONG_WAIT_MS = 2000

/**
 * Whether a call failed for want of any response. It need not be a deadline of ours that ended it:
 * `fetch` and database drivers have their own.
 */
export function isSilence(error: unknown, waitedMs: number): error is OAuthError {
  if (!(error instanceof OAuthError) || !error.retryable || error.status !== undefined) return false
  return hasCode(error, 'timeout') || hasCode(error.cause, 'timeout') || waitedMs >= LONG_WAIT_MS
}

/** One call that hung says little, if another got through in the second half of its wait. */
export function didOthersGetThrough(lastThroughAt: number, askedAt: number, now: number): boolean {
  return lastThroughAt > (askedAt + now) / 2
}

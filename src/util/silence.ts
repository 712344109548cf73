// Whether a server or a database has stopped responding. Queues and pauses both go by this.
import { hasCode, type OAuthError } from '../errors.js'

const LONG_WAIT_MS = 2000

const waitedOut = new WeakSet<object>()

/** Whether a request failed for want of any response. */
export function isSilence(error: unknown): error is OAuthError {
  const cause = (error as Error | undefined)?.cause
  return hasCode(error, 'timeout') || hasCode(cause, 'timeout') || waitedOut.has(error as object)
}

export function markAsSilence(error: OAuthError): void {
  waitedOut.add(error)
}

/**
 * For the code that sent the one request which failed. `fetch` and database drivers have deadlines
 * of their own, and their errors do not say so in any common way.
 */
export function markIfWaitedLong(error: OAuthError, askedAt: number, deadlineMs: number): void {
  const hasWaitedLong = Date.now() - askedAt >= Math.min(LONG_WAIT_MS, deadlineMs / 2)
  if (hasWaitedLong && error.retryable && error.status === undefined) markAsSilence(error)
}

/** Tells a server that is silent from a request that hung by itself. */
export class SilenceWatch {
  #latestAnsweredAt = Number.NEGATIVE_INFINITY

  /** Notes how a request ended. True if it got no response, and neither has any later one. */
  showsSilence(askedAt: number, error: unknown): error is OAuthError {
    const isOvertaken = this.#latestAnsweredAt > askedAt && this.#latestAnsweredAt <= Date.now()
    if (isSilence(error)) return !isOvertaken
    if (!isOvertaken) this.#latestAnsweredAt = askedAt
    return false
  }
}

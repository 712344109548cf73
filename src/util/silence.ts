// Whether a server or a database has stopped responding. Queues and pauses both go by this.
import { hasCode, type OAuthError } from '../errors.js'
import type { Stamp } from './stamp.js'

export const SEVERAL = 3
const LONG_WAIT_MS = 2000

const waitedOut = new WeakSet<object>()

/** Whether a request failed for want of any response. */
export function isSilence(error: unknown): error is OAuthError {
  return hasMissedDeadline(error) || waitedOut.has(error as object)
}

function hasMissedDeadline(error: unknown): boolean {
  return hasCode(error, 'timeout') || hasCode((error as Error | undefined)?.cause, 'timeout')
}

export function markAsSilence(error: OAuthError): void {
  waitedOut.add(error)
}

/**
 * For the code that sent the one request which failed. `fetch` and database drivers have deadlines
 * of their own, and their errors do not say so in any common way.
 */
export function markIfWaitedLong(error: OAuthError, askedAt: number, deadlineMs: number): void {
  const gotNoResponse = error.retryable && error.status === undefined
  if (gotNoResponse && hasWaitedLong(askedAt, deadlineMs)) markAsSilence(error)
}

export function hasWaitedLong(askedAt: number, deadlineMs: number): boolean {
  return Date.now() - askedAt >= Math.min(LONG_WAIT_MS, deadlineMs / 2)
}

/** `unanswered` is from a `SilenceWatch`. One late reset is only chance, but a deadline is not. */
export function failsQueue(error: unknown, unanswered: number): error is OAuthError {
  return unanswered >= (hasMissedDeadline(error) ? 1 : SEVERAL)
}

/** Tells a server that is silent from a request that hung by itself. */
export class SilenceWatch {
  #latestAnswered = 0
  /** What was asked about in vain since the last response. */
  readonly #unanswered = new Set<string>()

  /** For a caller that keeps many watches to weigh. */
  get subjects(): string {
    return [...this.#unanswered].join()
  }

  /**
   * Notes how a request ended. Gives how many subjects, up to `SEVERAL`, have now gone unanswered
   * in a row. That is 0 if this request got a response, or one that was sent after it did.
   */
  note({ order }: Stamp, error: unknown, subject?: string): number {
    if (!isSilence(error)) {
      this.#latestAnswered = Math.max(this.#latestAnswered, order)
      if (this.#unanswered.size > 0) this.#unanswered.clear()
      return 0
    }
    if (this.#latestAnswered > order) return 0
    if (this.#unanswered.size < SEVERAL) this.#unanswered.add(subject ?? String(order))
    return this.#unanswered.size
  }
}

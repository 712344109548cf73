// The pause after a failure, for refreshes and look-ups alike. It only ever repeats an error.
import type { OAuthError } from '../errors.js'
import { isWorkerd } from './environment.js'
import { isSilence } from './silence.js'
import { Task } from './task.js'
import { ignore, isWithin, withDeadline } from './waiting.js'

export interface Failure {
  error: OAuthError
  askedAt: number
  at: number
  /** 1 for the first since a success. */
  inARow: number
}

/** One try at something that is known to be silent. */
interface Probe {
  task: Task<unknown>
  beganAt: number
}

const FIRST_PAUSE_MS = 1000
const LONGEST_PAUSE_MS = 30_000
const PROBE_WAIT_MS = 1000
const SILENCE_IS_KNOWN_MS = 2 * 60_000

/**
 * None after the first failure, then 1, 2, 4 … 30 s. It counts from the request, so that a recovery
 * is noticed within that time also if each request hangs.
 */
export function isInGrowingPause({ askedAt, inARow }: Failure, now: number): boolean {
  if (inARow === 1) return false
  const pauseMs = Math.min(FIRST_PAUSE_MS * 2 ** (inARow - 2), LONGEST_PAUSE_MS)
  return isWithin(askedAt, pauseMs, now)
}

/** RFC 9110 §10.2.3. */
export function isWithinRetryAfter({ error, at }: Failure, now: number): boolean {
  return isWithin(at, error.retryAfterMs ?? 0, now)
}

/** Work that nobody needs yet gets the longest pause from its first failure on. */
export function pausesBackgroundWork(failedAt: number, now: number): boolean {
  return isWithin(failedAt, LONGEST_PAUSE_MS, now)
}

export function isKnownToBeSilent({ error, at }: Failure, now: number): boolean {
  return isSilence(error) && isWithin(at, SILENCE_IS_KNOWN_MS, now)
}

/** The failures in a row of one thing: a grant's refresh, a look-up, or a whole server. */
export class Pause {
  #failure: Failure | undefined
  #probe: Probe | undefined

  get failure(): Failure | undefined {
    return this.#failure
  }

  noteFailure(error: OAuthError, askedAt: number, now: number): void {
    const last = this.#failure
    // Requests that were out at the same time fail as one.
    const isRetry = !last || askedAt >= last.at
    const inARow = (last?.inARow ?? 0) + (isRetry ? 1 : 0)
    this.#failure = { error, askedAt, at: now, inARow }
  }

  noteSuccess(): void {
    this.#failure = undefined
  }

  /**
   * Runs `ask`, or throws the last error if it is too soon. What is known to be silent gets one
   * probe at a time. Callers wait for its first second, and then it goes on in the background.
   */
  async heed<T>(ask: () => Promise<T>): Promise<T> {
    if (this.#probe) await waitBriefly(this.#probe)
    const failure = this.#failure
    if (!failure) return ask()

    const now = Date.now()
    const isPaused = isInGrowingPause(failure, now) || isWithinRetryAfter(failure, now)
    if (isPaused || this.#isProbing(now)) throw failure.error
    return isKnownToBeSilent(failure, now) ? this.#probeWith(ask) : ask()
  }

  /** A probe counts for no longer than a pause, as on workerd it may have been cancelled. */
  #isProbing(now: number): boolean {
    return this.#probe !== undefined && isWithin(this.#probe.beganAt, LONGEST_PAUSE_MS, now)
  }

  async #probeWith<T>(ask: () => Promise<T>): Promise<T> {
    const forget = (): void => {
      if (this.#probe === probe) this.#probe = undefined
    }
    const task = new Task(() => ask().finally(forget))
    const probe: Probe = { task, beganAt: Date.now() }
    this.#probe = probe
    // workerd cancels a request's work once it has responded, so there the caller stays.
    if (isWorkerd()) return task.result

    await waitBriefly(probe)
    const isStillOut = this.#probe === probe
    if (isStillOut && this.#failure) throw this.#failure.error
    return task.result
  }
}

async function waitBriefly({ task, beganAt }: Probe): Promise<void> {
  if (!isWithin(beganAt, PROBE_WAIT_MS)) return
  const wait = { ms: beganAt + PROBE_WAIT_MS - Date.now(), step: 'A probe' }
  await withDeadline(wait, () => task.outcome()).catch(ignore)
}

// Written without AbortSignal.timeout, .any and .throwIfAborted, which React Native may lack.
import { OAuthError } from '../errors.js'

export type Signal = AbortSignal | null | undefined

export function ignore(): undefined {}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms))
}

// An app's tests may replace the global one with a timer that never fires.
export const originalSetTimeout = setTimeout

/** A short sleep that only gives others a turn, and so ends under a test's fake timers too. */
export function yieldFor(ms: number): Promise<unknown> {
  // Either timer may be a fake: the original one is, if this module was loaded under fake timers.
  return Promise.race([sleep(ms), new Promise((resolve) => originalSetTimeout(resolve, ms))])
}

/** False too when the clock was set back since. */
export function isWithin(since: number, ms: number, now = Date.now()): boolean {
  const age = now - since
  return age >= 0 && age < ms
}

/** A timer that does not keep the process alive. */
export function backgroundTimer(callback: () => void, ms: number): ReturnType<typeof setTimeout> {
  const timer = setTimeout(callback, ms)
  ;(timer as { unref?: () => void }).unref?.()
  return timer
}

export function throwIfAborted(signal: Signal): void {
  if (signal?.aborted) throw abortReason(signal)
}

/** Ends the caller's wait when the signal fires. The work itself carries on. */
export function abortable<T>(signal: Signal, work: () => Promise<T>): Promise<T> {
  if (!signal) return work()
  return new Promise((resolve, reject) => {
    throwIfAborted(signal)
    const abort = (): void => reject(abortReason(signal))
    signal.addEventListener('abort', abort)
    work()
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', abort))
  })
}

export interface Deadline {
  ms: number
  /** Names the step and the host in the error. */
  step: string
  signal?: AbortSignal
  /** The deadline alone does not keep the process alive. */
  background?: boolean
}

/** Rejects at the deadline even if `work` ignores the signal that tells it to stop. */
export async function withDeadline<T>(
  deadline: Deadline,
  work: (stop: AbortSignal) => Promise<T>,
): Promise<T> {
  const { ms, step, signal, background } = deadline
  const controller = new AbortController()
  let timer: ReturnType<typeof setTimeout> | undefined
  const expiry = new Promise<never>((_resolve, reject) => {
    const expire = (): void =>
      reject(new OAuthError('timeout', `${step} took over ${ms} ms. Try again.`))
    timer = background ? backgroundTimer(expire, ms) : setTimeout(expire, ms)
  })
  try {
    return await abortable(signal, () => Promise.race([work(controller.signal), expiry]))
  } catch (error) {
    controller.abort(error)
    throw error
  } finally {
    clearTimeout(timer)
  }
}

function abortReason(signal: AbortSignal): unknown {
  if (signal.reason !== undefined && signal.reason !== null) return signal.reason
  return Object.assign(new Error('The operation was aborted.'), { name: 'AbortError' })
}

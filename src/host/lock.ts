import { asOAuthError, hasCode, OAuthError } from '../errors.js'
import type { Awaitable } from '../util/key-value.js'
import { processWide } from '../util/process-wide.js'
import { Task } from '../util/task.js'
import { ignore, withDeadline } from '../util/waiting.js'
import type { Lease, RuntimeImplementation } from './runtime.js'

/** What work under a lock is given. */
export interface Transaction {
  lease?: Lease
  /** Queues what must happen outside the lock, whether or not the work succeeds. */
  afterwards(effect: () => unknown): void
}

// The result does not depend on the release, but a host that freezes after the response would lose it.
const RELEASE_WAIT_MS = 2000

/** The official client's name, so that a mixed fleet excludes itself. */
export function sessionLockName(sub: string): string {
  return `@atproto-oauth-client-${sub}`
}

/** A first-come, first-served lock that all clients in this process share. Not re-entrant. */
export function requestLocalLock<T>(name: string, fn: () => Awaitable<T>): Promise<T> {
  const queues = processWide('locks', () => new Map<string, Set<Task<unknown>>>())
  const queue = queues.get(name) ?? new Set()
  queues.set(name, queue)
  const turn: Task<T> = new Task(async () => {
    for (const earlier of queue) {
      if (earlier === turn) break
      await earlier.outcome()
      queue.delete(earlier)
    }
    try {
      return await fn()
    } finally {
      queue.delete(turn)
      if (queue.size === 0) queues.delete(name)
    }
  })
  queue.add(turn)
  return turn.result
}

/** The runtime's lock, with a deadline and our errors. */
export class CheckedLock {
  readonly #runtime: RuntimeImplementation
  readonly #ms: number

  constructor(runtime: RuntimeImplementation, ms: number) {
    this.#runtime = runtime
    this.#ms = ms
  }

  /**
   * Once `work` has begun, a fault of the lock cannot change its result. If the lock is not granted, `onDenied` is
   * called, and unless that throws, as by default, `work` runs without it.
   */
  async run<T>(
    name: string,
    work: (transaction: Transaction) => Promise<T>,
    onDenied = rethrow,
  ): Promise<T> {
    const runtime = this.#runtime
    const effects: (() => unknown)[] = []
    const afterwards = (effect: () => unknown): void => void effects.push(effect)
    let begun: Promise<T> | undefined
    let released: Promise<unknown> | undefined
    const request = (tooLate: AbortSignal): Promise<unknown> =>
      new Promise((granted, failed) => {
        const hold = async (given?: unknown): Promise<T | undefined> => {
          if (tooLate.aborted) return undefined
          begun ??= work({ afterwards, lease: isLease(given) ? given : undefined })
          granted(undefined)
          return begun
        }
        released = Promise.resolve(
          runtime.requestLock ? runtime.requestLock(name, hold) : requestLocalLock(name, hold),
        )
        released.then(granted, failed)
      })
    const fault = await withDeadline({ ms: this.#ms, step: 'Waiting for the lock' }, request).catch(
      (error: unknown) => error,
    )
    if (!begun) onDenied(lockError(fault))
    const releasing = begun && released
    begun ??= work({ afterwards })
    await begun.catch(ignore)
    const release = { ms: Math.min(this.#ms, RELEASE_WAIT_MS), step: 'Releasing the lock' }
    await withDeadline(release, async () => releasing).catch(ignore)
    await Promise.all(effects.map((effect) => effect()))
    return begun
  }
}

function isLease(given: unknown): given is Lease {
  return typeof (given as Partial<Lease> | null | undefined)?.keepWhile === 'function'
}

function rethrow(error: OAuthError): void {
  throw error
}

function lockError(cause: unknown): OAuthError {
  if (hasCode(cause, 'timeout')) return new OAuthError('lock_failed', cause.message, { cause })
  return asOAuthError(cause, 'lock_failed', 'requestLock() did not grant the lock. Try again.')
}

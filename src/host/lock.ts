import type { OAuthError } from '../errors.js'
import { type LockCall, withLock } from '../util/guards/lock.js'
import type { Awaitable } from '../util/key-value.js'
import { processWide } from '../util/process-wide.js'
import { Task } from '../util/task.js'
import type { Lease, RuntimeImplementation } from './runtime.js'

/** What work under a lock is given. */
export interface Transaction {
  lease?: Lease
  /** Queues what must happen outside the lock, whether or not the work succeeds. */
  afterwards(effect: () => unknown): void
}

/** The official client's name, so that its instances and ours exclude each other. */
export function accountLockName(did: string): string {
  return `@atproto-oauth-client-${did}`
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

/** The runtime's lock, or else the one within this process. */
export class CheckedLock {
  readonly #runtime: RuntimeImplementation
  readonly #ms: number

  constructor(runtime: RuntimeImplementation, ms: number) {
    this.#runtime = runtime
    this.#ms = ms
  }

  /** With `onDenied`, `work` runs even if the lock is not granted. */
  async run<T>(
    name: string,
    work: (transaction: Transaction) => Promise<T>,
    onDenied?: (error: OAuthError) => void,
  ): Promise<T> {
    const runtime = this.#runtime
    const request: LockCall['request'] = (hold) =>
      runtime.requestLock ? runtime.requestLock(name, hold) : requestLocalLock(name, hold)
    const effects: (() => unknown)[] = []
    const afterwards = (effect: () => unknown): void => void effects.push(effect)
    try {
      return await withLock({ request, ms: this.#ms, onDenied }, (given) =>
        work({ afterwards, lease: isLease(given) ? given : undefined }),
      )
    } finally {
      await Promise.all(effects.map((effect) => effect()))
    }
  }
}

function isLease(given: unknown): given is Lease {
  return typeof (given as Partial<Lease> | null | undefined)?.keepWhile === 'function'
}

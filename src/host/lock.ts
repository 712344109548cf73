import { asOAuthError } from '../errors.js'
import type { Awaitable } from '../util/key-value.js'
import { Task } from '../util/task.js'
import type { RuntimeImplementation } from './runtime.js'

const queues = new Map<string, Set<Task<unknown>>>()

/** The official client's name, so that a mixed fleet excludes itself. */
export function sessionLockName(sub: string): string {
  return `@atproto-oauth-client-${sub}`
}

/** A first-come, first-served lock that all clients in this process share. Not re-entrant. */
export function requestLocalLock<T>(name: string, fn: () => Awaitable<T>): Promise<T> {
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

/** Runs `work` under the runtime's lock. Once it has begun, a fault of the lock cannot change its result. */
export async function withLock<T>(runtime: RuntimeImplementation, name: string, work: () => Promise<T>): Promise<T> {
  let begun: Promise<T> | undefined
  const run = (): Promise<T> => {
    begun ??= work()
    return begun
  }
  let cause: unknown
  try {
    await (runtime.requestLock ? runtime.requestLock(name, run) : requestLocalLock(name, run))
  } catch (error) {
    cause = error
  }
  if (!begun) throw asOAuthError(cause, 'lock_failed', 'requestLock() did not grant the lock. Try again.')
  return begun
}

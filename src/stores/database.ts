// What a database supplies. database-stores.ts adds names, encryption, deadlines and the lock.
import type { Queues } from './command-queue.js'
import type { Leases } from './lease-lock.js'

export interface Change {
  key: string
  expected: string
  /** `undefined` deletes. */
  next: string | undefined
}

export interface Page {
  keys: string[]
  /** Where the next page begins, if there is one. */
  cursor: string | undefined
}

/** Text by key. Each write is atomic. `ttlMs` is given for text that expires, and only for that. */
export interface Texts {
  get(key: string): Promise<string | undefined>
  set(key: string, text: string, ttlMs?: number): Promise<unknown>
  del(key: string): Promise<unknown>
  compareAndSet(
    key: string,
    expected: string | undefined,
    next: string | undefined,
    ttlMs?: number,
  ): Promise<boolean>
  /** Some of the keys that begin with `scope`, which ends with a colon. */
  list(scope: string, cursor: string | undefined): Promise<Page>
  /** The keys that exist, with their text. */
  getMany(keys: string[]): Promise<[key: string, text: string][]>
  /** Makes each change whose key still holds `expected`, and counts them. Expiry times stay. */
  changeMany(changes: Change[]): Promise<number>
}

export interface Commands {
  /** Sessions. */
  lasting: Texts
  /** Logins and caches. */
  expiring: Texts
  /** Pending sign-ins. As `expiring`, and each new one clears away some of what has expired. */
  sweeping: Texts
  lock: Leases
}

export interface Database {
  name: string
  /** `stop` fires when the caller has given up on the command. */
  commands(stop: AbortSignal): Commands
  /** Where the driver is known to work on few commands at once. */
  queues?: Queues
}

export const PAGE_SIZE = 200

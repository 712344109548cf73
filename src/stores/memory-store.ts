import { OAuthError } from '../errors.js'
import { type InternalStateData, isExpiredState, type RecordStore } from '../host/stores.js'
import { BoundedMap } from '../util/bounded-map.js'
import { CappedMap } from '../util/capped-map.js'
import { isObject } from '../util/encoding.js'
import { heapBytesOf, MIB } from '../util/heap.js'
import { withConditionalWrite } from './conditional-write.js'

const MAX_PENDING = 10_000
const MAX_PENDING_BYTES = 32 * MIB
const MAX_SESSION_BYTES = 128 * MIB
// The key and the objects of a record.
const RECORD_BYTES = 1536

/**
 * A state or session store that ends with the process. It has the conditional write.
 *
 * It drops pending sign-ins that have expired, and the oldest beyond 10,000 or 32 MiB. It never
 * drops a session: at 128 MiB, about 30,000 ordinary ones, it refuses more with `store_failed`.
 * Under `jsonStore()` it sees only text, and drops nothing.
 *
 * @example
 * ```ts
 * const stateStore: StateStore = memoryStore()
 * const sessionStore: SessionStore = memoryStore()
 * ```
 */
export function memoryStore<V extends object>(): RecordStore<V> {
  const pending = new BoundedMap<V>(MAX_PENDING, { maxBytes: MAX_PENDING_BYTES, bytesOf })
  const sessions = new CappedMap<V>({ maxBytes: MAX_SESSION_BYTES, bytesOf })

  function read(key: string): V | undefined {
    return sessions.get(key) ?? pending.get(key)
  }

  function write(key: string, record: V | undefined): void {
    if (!record) {
      pending.delete(key)
      sessions.delete(key)
    } else if (isPendingSignIn(record)) {
      pending.dropOldestWhile((old) => isExpiredState(old as Partial<InternalStateData>))
      pending.set(key, record)
    } else if (!sessions.trySet(key, record)) {
      throw new OAuthError('store_failed', 'The memory is full of sessions. Use a database.')
    }
  }

  return withConditionalWrite<V>(
    {
      get: async (key) => read(key),
      set: async (key, record) => write(key, record),
      del: async (key) => write(key, undefined),
    },
    async (key, expected, next) => {
      if (read(key) !== expected) return false
      write(key, next)
      return true
    },
  )
}

/** Under `jsonStore()` a record is text. That may be a session, so it is never dropped. */
function isPendingSignIn(record: unknown): boolean {
  if (!isObject(record)) return false
  return !('tokenSet' in record) && ('createdAt' in record || 'verifier' in record)
}

// All records have the same names, so only the values count.
function bytesOf(record: unknown, key: string): number {
  if (!isObject(record)) return heapBytesOf([key, record])
  const { dpopKey: _, tokenSet, ...rest } = record as { dpopKey?: unknown; tokenSet?: object }
  const values = [key, ...Object.values(rest), ...Object.values(tokenSet ?? {})]
  return RECORD_BYTES + heapBytesOf(values)
}

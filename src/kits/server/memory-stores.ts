import type { ExpiringStore, InternalStateData, RecordStore, Session } from '../../host/stores.js'
import { BoundedMap } from '../../util/bounded-map.js'
import { processWide } from '../../util/process-wide.js'
import type { AuthStores } from './options.js'

// Strangers can start sign-ins, so even the default must not grow without end.
const MAX_RECORDS = 10_000

/** Shared by all copies of the module, as Next.js signs in with one and renders pages with another. */
export function memoryStores(clientId: string): AuthStores {
  return processWide(`memory stores of ${clientId}`, () => ({
    stateStore: recordStore<InternalStateData>(),
    sessionStore: recordStore<Session>(),
    loginStore: expiringStore(),
  }))
}

function recordStore<V extends object>(): RecordStore<V> {
  const records = new BoundedMap<V>(MAX_RECORDS)
  return {
    get: (key) => records.get(key),
    set: (key, record) => records.set(key, record),
    del: (key) => records.delete(key),
    compareAndSet(key, expected, next) {
      if (records.get(key) !== expected) return false
      if (next) records.set(key, next)
      else records.delete(key)
      return true
    },
  }
}

function expiringStore(): ExpiringStore {
  const entries = new BoundedMap<{ text: string; until: number }>(2 * MAX_RECORDS)
  const read = (key: string): string | undefined => {
    const entry = entries.get(key)
    return entry && entry.until > Date.now() ? entry.text : undefined
  }
  return {
    get: async (key) => read(key),
    async compareAndSet(key, expected, next, ttlMs) {
      if (read(key) !== expected) return false
      if (next === undefined) entries.delete(key)
      else entries.set(key, { text: next, until: Date.now() + ttlMs })
      return true
    },
  }
}

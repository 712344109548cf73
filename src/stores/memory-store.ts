import { type InternalStateData, isExpiredState } from '../host/stores.js'
import type { SimpleStore } from '../util/key-value.js'

/** A store that ends with the process. It drops expired sign-ins, and never a session. */
export function memoryStore<V extends object>(): SimpleStore<string, V> {
  const records = new Map<string, V>()
  return {
    get: async (key) => records.get(key),
    async set(key, record) {
      // The oldest come first, so the sweep stops at the first that lives.
      for (const [oldKey, old] of records) {
        if (!isExpiredState(old as Partial<InternalStateData>)) break
        records.delete(oldKey)
      }
      records.set(key, record)
    },
    async del(key) {
      records.delete(key)
    },
  }
}

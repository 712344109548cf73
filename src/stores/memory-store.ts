import { type InternalStateData, isExpiredState, type RecordStore } from '../host/stores.js'
import { withConditionalWrite } from './conditional-write.js'

/** A store that ends with the process. It drops expired sign-ins, and never a session. */
export function memoryStore<V extends object>(): RecordStore<V> {
  const records = new Map<string, V>()
  function write(key: string, record: V | undefined): void {
    // The oldest come first, so the sweep stops at the first that lives.
    for (const [oldKey, old] of records) {
      if (!record || !isExpiredState(old as Partial<InternalStateData>)) break
      records.delete(oldKey)
    }
    if (record) records.set(key, record)
    else records.delete(key)
  }
  return withConditionalWrite<V>(
    {
      get: async (key) => records.get(key),
      set: async (key, record) => write(key, record),
      del: async (key) => write(key, undefined),
    },
    async (key, expected, next) => {
      if (records.get(key) !== expected) return false
      write(key, next)
      return true
    },
  )
}

import { OAuthError } from '../../../errors.js'
import type { ExpiringStore, InternalStateData, Session } from '../../../host/stores.js'
import { memoryStore } from '../../../stores/memory-store.js'
import { BoundedMap } from '../../../util/bounded-map.js'
import { CappedMap } from '../../../util/capped-map.js'
import { heapBytesOf, MIB } from '../../../util/heap.js'
import { processWide } from '../../../util/process-wide.js'
import type { AuthStores } from './options.js'

const MAX_RECEIPTS = 10_000
const MAX_RECEIPT_BYTES = 8 * MIB
const MAX_LOGIN_BYTES = 48 * MIB
const ENTRY_BYTES = 128

interface Entry {
  text: string
  until: number
}

/** Shared by all copies of the module: Next.js signs in with one and renders pages with another. */
export function memoryStores(clientId: string): AuthStores {
  return processWide(`memory stores of ${clientId}`, () => ({
    stateStore: memoryStore<InternalStateData>(),
    sessionStore: memoryStore<Session>(),
    loginStore: loginStore(),
  }))
}

/** Anybody can leave receipts, so the oldest give way. A login stays until it expires. */
function loginStore(): ExpiringStore {
  const receipts = new BoundedMap<Entry>(MAX_RECEIPTS, { maxBytes: MAX_RECEIPT_BYTES, bytesOf })
  const logins = new CappedMap<Entry>({ maxBytes: MAX_LOGIN_BYTES, bytesOf })
  const mapOf = (key: string): typeof receipts | typeof logins =>
    isReceipt(key) ? receipts : logins

  function read(key: string): string | undefined {
    const entry = mapOf(key).get(key)
    return entry && !isExpired(entry) ? entry.text : undefined
  }

  function writeLogins(key: string, entry: Entry): void {
    if (logins.trySet(key, entry)) return
    logins.deleteWhere(isExpired)
    if (logins.trySet(key, entry)) return
    throw new OAuthError('store_failed', 'The memory is full of logins. Set the stores option.')
  }

  return {
    get: async (key) => read(key),
    async compareAndSet(key, expected, next, ttlMs) {
      if (read(key) !== expected) return false
      const until = Date.now() + ttlMs
      if (next === undefined) mapOf(key).delete(key)
      else if (isReceipt(key)) receipts.set(key, { text: next, until })
      else writeLogins(key, { text: next, until })
      return true
    },
  }
}

function isReceipt(key: string): boolean {
  return key.startsWith('callback:')
}

function isExpired({ until }: Entry): boolean {
  return until <= Date.now()
}

function bytesOf({ text }: Entry, key: string): number {
  return ENTRY_BYTES + heapBytesOf(key) + heapBytesOf(text)
}

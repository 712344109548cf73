import type { Key, SimpleStore } from 'atproto-oauth-core'
import { WebKey } from 'atproto-oauth-core/web'

/** Keeps records with their CryptoKeyPair, which IndexedDB can store although no script can read the private key. */
export function indexedDbStore<V extends { dpopKey: Key }>(name: string): SimpleStore<string, V> {
  const database = new Promise<IDBDatabase>((resolve, reject) => {
    const opening = indexedDB.open(name)
    opening.onupgradeneeded = () => opening.result.createObjectStore('records')
    opening.onsuccess = () => resolve(opening.result)
    opening.onerror = () => reject(opening.error)
  })

  // Waits for the commit to reach the disk: a refresh token that is lost cannot be had again.
  async function transact<T>(mode: IDBTransactionMode, act: (records: IDBObjectStore) => IDBRequest<T>): Promise<T> {
    const transaction = (await database).transaction('records', mode, { durability: 'strict' })
    const request = act(transaction.objectStore('records'))
    return new Promise((resolve, reject) => {
      transaction.oncomplete = () => resolve(request.result)
      transaction.onabort = () => reject(transaction.error)
    })
  }

  return {
    async get(key) {
      const stored = await transact<{ rest: V; keyPair: CryptoKeyPair } | undefined>('readonly', (all) => all.get(key))
      return stored && { ...stored.rest, dpopKey: await WebKey.fromKeyPair(stored.keyPair) }
    },
    async set(key, { dpopKey, ...rest }) {
      await transact('readwrite', (all) => all.put({ rest, keyPair: (dpopKey as WebKey).keyPair }, key))
    },
    del: (key) => transact('readwrite', (all) => all.delete(key)),
  }
}

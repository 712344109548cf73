import { OAuthError } from '../errors.js'
import { type InternalStateData, isExpiredState, type RecordStore } from '../host/stores.js'
import { isObject } from '../util/encoding.js'
import { safeCause } from '../util/guards/safe-cause.js'
import { ignore } from '../util/waiting.js'
import { WebKey } from '../webcrypto/web-key.js'
import { IndexedDbConnection } from './indexed-db-connection.js'

export interface IndexedDbStore<V> extends Required<RecordStore<V>> {
  keys(): Promise<string[]>
  /** Deletes sign-ins that began over an hour ago. Storing a new sign-in does so too. */
  sweep(): Promise<void>
}

/** The stored format, which docs/browser.md states. */
interface Entry {
  rest: Partial<InternalStateData>
  keyPair?: CryptoKeyPair
}

/** Keeps JSON records in the database `name`, each with its `dpopKey`, even an unexportable one. */
export function indexedDbStore<V extends object>(name: string): IndexedDbStore<V> {
  if (typeof name !== 'string' || !name) {
    throw new OAuthError('config_invalid', 'indexedDbStore() needs the name of its database.')
  }
  const database = new IndexedDbConnection(name)

  async function sweep(): Promise<void> {
    await database.transact('readwrite', (records) => {
      const request = records.openCursor()
      request.onsuccess = () => {
        const rest = (request.result?.value as Entry | undefined)?.rest
        if (rest?.verifier && isExpiredState(rest)) request.result?.delete()
        request.result?.continue()
      }
      return request
    })
  }

  const store: IndexedDbStore<V> = {
    async get(key) {
      const read = (records: IDBObjectStore): IDBRequest<Entry | undefined> => records.get(key)
      const entry = await database.transact('readonly', read)
      return entry === undefined ? undefined : (recordOf(entry) as Promise<V>)
    },
    async set(key, record) {
      const entry = entryOf(record)
      if (entry.rest.verifier) await sweep().catch(ignore)
      await database.transact('readwrite', (records) => records.put(entry, key))
    },
    del: (key) => database.transact('readwrite', (records) => records.delete(key)),
    async compareAndSet(key, expected, next) {
      // Tokens and verifiers are unique, so the text tells records apart without their keys.
      const expectedText = JSON.stringify(expected && entryOf(expected).rest)
      const entry = next && entryOf(next)
      let isExpected = false
      await database.transact<Entry | undefined>('readwrite', (records) => {
        const request = records.get(key)
        request.onsuccess = () => {
          isExpected = JSON.stringify(request.result?.rest) === expectedText
          if (isExpected && entry) records.put(entry, key)
          else if (isExpected) records.delete(key)
        }
        return request
      })
      return isExpected
    },
    async keys() {
      const keys = await database.transact('readonly', (records) => records.getAllKeys())
      return keys as string[]
    },
    sweep,
  }
  // A wrapper such as `{ ...store, set }` must see every write, so it does not inherit this way
  // around its `set`.
  return Object.defineProperty(store, 'compareAndSet', { enumerable: false })
}

function entryOf({ dpopKey, ...rest }: { dpopKey?: Partial<WebKey> }): Entry {
  if (!dpopKey) return { rest }
  if (dpopKey.keyPair) return { rest, keyPair: dpopKey.keyPair }
  const message = 'indexedDbStore() stores keys from WebKey.generate() or fromKeyPair() only.'
  throw new OAuthError('key_invalid', message)
}

async function recordOf(entry: Entry): Promise<object> {
  try {
    if (!isObject(entry.rest)) throw new TypeError('It has no "rest"')
    if (!entry.keyPair) return entry.rest
    return { ...entry.rest, dpopKey: await WebKey.fromKeyPair(entry.keyPair) }
  } catch (error) {
    const message = 'The record in IndexedDB is damaged. Nothing was deleted.'
    throw new OAuthError('record_unreadable', message, { cause: safeCause(error) })
  }
}

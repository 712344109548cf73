import { OAuthError } from '../errors.js'
import { type InternalStateData, isExpiredState, type RecordStore } from '../host/stores.js'
import { isObject } from '../util/encoding.js'
import { safeCause } from '../util/guards/safe-cause.js'
import { ignore } from '../util/waiting.js'
import { WebKey } from '../webcrypto/web-key.js'
import { IndexedDbConnection } from './indexed-db-connection.js'

/**
 * What `indexedDbStore()` gives. It has the conditional write, which rejects with `store_failed` if
 * a lost connection hides whether its write was made.
 */
export interface IndexedDbStore<V> extends Required<RecordStore<V>> {
  /** Lists what is stored: in a session store, the DIDs. */
  keys(): Promise<string[]>
  /** Deletes sign-ins that began over an hour ago. Storing a new sign-in does so too. */
  sweep(): Promise<void>
}

/** The stored format, which kits/browser/README.md states. */
interface Entry {
  rest: Partial<InternalStateData>
  keyPair?: CryptoKeyPair
}

/**
 * A state or session store in the IndexedDB database `name`. It keeps each record's `dpopKey`, even
 * a non-extractable one, if that came from `WebKey.generate()` or `WebKey.fromKeyPair()`. A call
 * rejects with `store_failed` if storage is blocked or full.
 *
 * @example
 * ```ts
 * const options = {
 *   stateStore: indexedDbStore<InternalStateData>('oauth-states'),
 *   sessionStore: indexedDbStore<Session>('oauth-sessions'),
 *   runtimeImplementation: {
 *     ...createWebRuntime(),
 *     createKey: (algs: string[]) => WebKey.generate(algs, { extractable: false }),
 *   },
 * }
 * ```
 */
export function indexedDbStore<V extends object>(
  name: string,
  options?: {
    /**
     * Called when the browser closes the connection or the database is deleted, as when the site's
     * data is cleared. The next call opens it again.
     */
    onClosed?: () => void
  },
): IndexedDbStore<V> {
  if (typeof name !== 'string' || !name) {
    throw new OAuthError('config_invalid', 'indexedDbStore() needs the name of its database.')
  }
  const database = new IndexedDbConnection(name, options?.onClosed)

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
      return replaceEntry(database, key, expected && entryOf(expected), next && entryOf(next))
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

async function replaceEntry(
  database: IndexedDbConnection,
  key: string,
  expected: Entry | undefined,
  next: Entry | undefined,
): Promise<boolean> {
  let hasSentWrite = false
  const found = await database.transact<Entry | undefined>('readwrite', (records) => {
    const request = records.get(key)
    request.onsuccess = () => {
      if (!isSameEntry(request.result, expected)) return
      if (next) records.put(next, key)
      else records.delete(key)
      hasSentWrite = true
    }
    return request
  })
  if (isSameEntry(found, expected)) return true
  if (!hasSentWrite) return false

  // An earlier try lost its connection, and the record has changed since: by that try, or by a
  // rival. A deletion bears no sign of who made it, and a guess could let two callers win.
  if (next && isSameEntry(found, next)) return true
  const message = 'The connection to IndexedDB was lost in a write, which may have been made.'
  throw new OAuthError('store_failed', `${message} Try again.`)
}

/** Tokens and verifiers are unique, so the text tells records apart without their keys. */
function isSameEntry(one: Entry | undefined, other: Entry | undefined): boolean {
  return JSON.stringify(one?.rest) === JSON.stringify(other?.rest)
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

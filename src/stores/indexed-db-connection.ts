import { OAuthError } from '../errors.js'
import { safeCause } from '../util/guards/safe-cause.js'
import { ignore, withDeadline } from '../util/waiting.js'

const RECORDS = 'records'
const OPEN_MS = 30_000
const FULL = "The browser's storage is full. Free some space, and try again."
const UNAVAILABLE =
  "The browser's storage is blocked or unavailable. Allow this site to store data, and try again."

/** One IndexedDB database, opened on first use and again after the browser has closed it. */
export class IndexedDbConnection {
  readonly #name: string
  #database: Promise<IDBDatabase> | undefined

  constructor(name: string) {
    this.#name = name
  }

  /** Runs `act` in a transaction, and gives its request's result once that has committed. */
  async transact<T>(
    mode: IDBTransactionMode,
    act: (records: IDBObjectStore) => IDBRequest<T>,
  ): Promise<T> {
    try {
      const transaction = await this.#begin(mode)
      const request = act(transaction.objectStore(RECORDS))
      return await new Promise((resolve, reject) => {
        transaction.oncomplete = () => resolve(request.result)
        transaction.onabort = () => reject(transaction.error)
      })
    } catch (error) {
      throw storageError(error)
    }
  }

  async #begin(mode: IDBTransactionMode, isRetry = false): Promise<IDBTransaction> {
    const wasOpen = this.#database !== undefined
    const deadline = { ms: OPEN_MS, step: 'Opening IndexedDB' }
    this.#database ??= withDeadline(deadline, () => open(this.#name))
    const database = this.#database
    try {
      // Strict, because a refresh token that never reached the disk cannot be had again.
      return (await database).transaction(RECORDS, mode, { durability: 'strict' })
    } catch (error) {
      if (this.#database === database) this.#database = undefined
      database.then((connection) => connection.close(), ignore)
      // Browsers close a connection when site data is cleared, and in background tabs.
      if (wasOpen && !isRetry) return this.#begin(mode, true)
      throw error
    }
  }
}

function open(name: string): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open(name)
    request.onupgradeneeded = () => request.result.createObjectStore(RECORDS)
    request.onerror = () => reject(request.error)
    request.onsuccess = () => {
      const database = request.result
      // An open connection would hold up whoever deletes the database.
      database.onversionchange = () => database.close()
      resolve(database)
    }
  })
}

function storageError(error: unknown): OAuthError {
  const isFull = (error as Error | null)?.name === 'QuotaExceededError'
  return new OAuthError('store_failed', isFull ? FULL : UNAVAILABLE, { cause: safeCause(error) })
}

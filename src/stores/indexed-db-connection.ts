import { OAuthError } from '../errors.js'
import { ignore, withDeadline } from '../util/waiting.js'

const RECORDS = 'records'
const OPEN_MS = 30_000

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
    } catch (cause) {
      if ((cause as Error | null)?.name !== 'QuotaExceededError') throw unavailable(cause)
      throw new OAuthError(
        'store_failed',
        "The browser's storage is full. Free some space, and try again.",
        { cause },
      )
    }
  }

  async #begin(mode: IDBTransactionMode, isRetry = false): Promise<IDBTransaction> {
    const wasOpen = this.#database !== undefined
    this.#database ??= withDeadline({ ms: OPEN_MS, step: 'Opening IndexedDB' }, () =>
      open(this.#name),
    )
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

function unavailable(cause: unknown): OAuthError {
  const message =
    "The browser's storage is blocked or unavailable. Allow this site to store data, and try again."
  return new OAuthError('store_failed', message, { cause })
}

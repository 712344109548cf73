import { OAuthError } from '../errors.js'
import { safeCause } from '../util/guards/safe-cause.js'
import { ignore, sleep, withDeadline } from '../util/waiting.js'

type Action<T> = (records: IDBObjectStore) => IDBRequest<T>

const RECORDS = 'records'
const OPENING = { ms: 30_000, step: 'Opening IndexedDB' }
// The second pause leaves a browser time to restart its storage process.
const PAUSES_MS = [0, 250]
const FULL = "The browser's storage is full. Free some space, and try again."
const UNAVAILABLE =
  "The browser's storage is blocked or unavailable. Allow this site to store data, and try again."

/** One IndexedDB database, opened on first use and again after its connection is lost. */
export class IndexedDbConnection {
  readonly #name: string
  readonly #onClosed: () => void
  #database: Promise<IDBDatabase> | undefined

  constructor(name: string, onClosed: () => void = ignore) {
    this.#name = name
    this.#onClosed = onClosed
  }

  /**
   * Runs `act` in a transaction, and gives its request's result once that has committed. After a
   * lost connection `act` runs again, and its earlier run may have committed.
   */
  transact<T>(mode: IDBTransactionMode, act: Action<T>): Promise<T> {
    return withRetries(() => this.#tryOnce(mode, act)).catch(rethrowAsStorageError)
  }

  async #tryOnce<T>(mode: IDBTransactionMode, act: Action<T>): Promise<T> {
    this.#database ??= withDeadline(OPENING, () => open(this.#name, this.#onClosed))
    const database = this.#database
    let connection: IDBDatabase | undefined
    try {
      connection = await database
      return await commit(connection, mode, act)
    } catch (error) {
      // Safari is reported to keep a lost connection open, and to abort all its transactions.
      if (!connection || mayBeLostConnection(error)) this.#discard(database)
      throw error
    }
  }

  #discard(database: Promise<IDBDatabase>): void {
    if (this.#database === database) this.#database = undefined
    // Transactions that are under way still finish.
    database.then((connection) => connection.close(), ignore)
  }
}

function open(name: string, onClosed: () => void): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open(name)
    request.onupgradeneeded = () => request.result.createObjectStore(RECORDS)
    request.onerror = () => reject(request.error)
    request.onsuccess = () => {
      const database = request.result
      database.onclose = () => onClosed()
      database.onversionchange = () => {
        // An open connection would hold up whoever deletes the database.
        database.close()
        onClosed()
      }
      resolve(database)
    }
  })
}

function commit<T>(database: IDBDatabase, mode: IDBTransactionMode, act: Action<T>): Promise<T> {
  // Strict, because a refresh token that never reached the disk cannot be had again.
  const transaction = database.transaction(RECORDS, mode, { durability: 'strict' })
  const request = act(transaction.objectStore(RECORDS))
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request.result)
    transaction.onabort = () => reject(transaction.error)
  })
}

async function withRetries<T>(tryOnce: () => Promise<T>): Promise<T> {
  for (const pause of PAUSES_MS) {
    try {
      return await tryOnce()
    } catch (error) {
      if (!mayBeLostConnection(error)) throw error
      // Even a timer of 0 ms can take a second in a background tab.
      if (pause > 0) await sleep(pause)
    }
  }
  return tryOnce()
}

/** Browsers close a connection when site data is cleared, and in background tabs. */
function mayBeLostConnection(error: unknown): boolean {
  return ['UnknownError', 'AbortError', 'InvalidStateError'].includes(nameOf(error))
}

function rethrowAsStorageError(error: unknown): never {
  const message = nameOf(error) === 'QuotaExceededError' ? FULL : UNAVAILABLE
  throw new OAuthError('store_failed', message, { cause: safeCause(error) })
}

/** A transaction may abort without an error. */
function nameOf(error: unknown): string {
  return (error as Error | null)?.name ?? 'AbortError'
}

// On a local file, when this driver's `execute()` finds the file busy, it leaves its statement
// running, and later writes on that connection succeed without being committed. `executeMultiple()`
// cleans up, but takes no parameters. So each statement runs in a transaction, in which
// `executeMultiple()` does all that can be busy.
import { ignore } from '../../util/waiting.js'
import { driverError } from '../database-call.js'
import type { RunStatement } from '../sql/statement.js'
import { yieldingIfDue } from './yielding.js'

interface Executor {
  /** Runs one statement, and gives `{ rows }`. */
  execute(statement: {
    /** The statement, with `?` for each parameter. */
    sql: string
    /** The parameters, in order. */
    args: string[]
  }): Promise<unknown>
  /** Runs SQL that has no parameters. */
  executeMultiple(sql: string): Promise<unknown>
}

interface Transaction extends Executor {
  /** True once the transaction has ended. */
  readonly closed: boolean
  /** Ends the transaction, and undoes what it has not committed. */
  close(): void
}

/** The part of `@libsql/client` that we use. */
export interface LibSql extends Executor {
  /** `file` for a local database, where each statement gets a transaction of its own. */
  protocol: string
  /** Begins a transaction that holds no lock yet. */
  transaction(mode: 'deferred'): Promise<Transaction>
}

// Each takes one of the file's locks for the rest of the transaction, and changes nothing.
const TAKE_READ_LOCK = 'PRAGMA schema_version'
const TAKE_WRITE_LOCK = 'DELETE FROM atproto_oauth_locks WHERE 0'

// By client, so that stores made for each request do not each keep a connection.
const files = new WeakMap<LibSql, LocalFile>()

export function onLibSql(client: LibSql): RunStatement {
  if (client.protocol !== 'file') return (sql, args) => client.execute({ sql, args })
  const file = files.get(client) ?? new LocalFile(client)
  files.set(client, file)
  return (sql, args, { returnsRows }) =>
    file.inTransaction(async (transaction) => {
      if (!returnsRows) return transaction.executeMultiple(sql)
      await transaction.executeMultiple(sql.startsWith('SELECT') ? TAKE_READ_LOCK : TAKE_WRITE_LOCK)
      return transaction.execute({ sql, args })
    })
}

/**
 * Before version 0.18, each transaction takes a new connection and never closes it. There, one
 * transaction object serves for all: it stays usable as long as each end is followed by a BEGIN,
 * which takes no lock.
 */
class LocalFile {
  readonly #client: LibSql
  #last: Promise<unknown> = Promise.resolve()
  #hasPool: boolean | undefined
  #kept: Transaction | undefined

  constructor(client: LibSql) {
    this.#client = client
  }

  /** One at a time, so that one connection is enough. */
  inTransaction(work: (transaction: Executor) => Promise<unknown>): Promise<unknown> {
    const result = this.#last.then(() => yieldingIfDue(() => this.#commit(work)))
    this.#last = result.catch(ignore)
    return result
  }

  async #commit(work: (transaction: Executor) => Promise<unknown>): Promise<unknown> {
    const transaction = await this.#begin()
    try {
      const result = await work(transaction)
      await transaction.executeMultiple('COMMIT; BEGIN')
      return result
    } catch (error) {
      // After an error of the disk, SQLite has rolled back by itself.
      if (!transaction.closed) await transaction.executeMultiple('ROLLBACK; BEGIN')
      throw error
    } finally {
      if (this.#hasPool) transaction.close()
      else this.#kept = transaction
    }
  }

  async #begin(): Promise<Transaction> {
    this.#hasPool ??= await hasPool(this.#client)
    if (this.#kept && !this.#kept.closed) return this.#kept
    return this.#client.transaction('deferred')
  }
}

/** The client does not tell its version. A pool rolls back whatever a call leaves open. */
async function hasPool(client: LibSql): Promise<boolean> {
  await client.execute({ sql: 'SAVEPOINT atproto_oauth', args: [] })
  try {
    await client.execute({ sql: 'RELEASE atproto_oauth', args: [] })
    return false
  } catch (error) {
    if (/no such savepoint/.test(driverError(error).message)) return true
    throw error
  }
}

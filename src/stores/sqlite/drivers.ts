// The parts of the drivers that we use.
import { CommandQueue, type Queues, queuesOf } from '../command-queue.js'
import { invalid } from '../database-options.js'
import type { RunStatement } from '../sql/statement.js'
import { type Embedded, onEmbedded } from './embedded.js'
import { type LibSql, onLibSql } from './libsql.js'

interface D1 {
  /** Begins a statement, as D1 does it. */
  prepare(text: string): {
    /** Gives each `?` its value. */
    bind(...values: string[]): {
      /** Runs the statement. */
      all(): Promise<{
        /** The rows, as objects. */
        results: unknown
      }>
    }
  }
  /** Never called. It tells D1 from the other drivers. */
  batch: unknown
}

/**
 * A database of `node:sqlite`, `better-sqlite3` or `bun:sqlite`, a client of `@libsql/client`, or a
 * D1 binding. On a local file, give the stores a libSQL client of their own. A `Database` of the
 * `libsql` package can lose writes, and is refused with `config_invalid`.
 */
export type SqliteDatabase = Embedded | D1 | LibSql

const LOSES_WRITES =
  'sqliteStores() takes a client of @libsql/client. A Database of the libsql package can lose ' +
  'writes.'
const NOT_A_DATABASE =
  'sqliteStores() takes an open database of node:sqlite, better-sqlite3, bun:sqlite, libSQL or ' +
  'D1, or a function that runs a statement. For an ORM, see docs/reference/stores.md.'

// Reads take microseconds, and a write milliseconds. One at a time, they would alternate.
const READS_AT_ONCE = 16
const WRITES_IN_ONE_COMMIT = 16

export function runnerFor(db: SqliteDatabase | RunStatement): RunStatement {
  if (typeof db === 'function') return db
  const has = (...methods: string[]): boolean =>
    methods.every((name) => typeof Object(db)[name] === 'function')
  if (has('execute', 'batch', 'executeMultiple')) return onLibSql(db as LibSql)
  // It looks like better-sqlite3. Once it has met a busy file, it reports writes as done and does
  // not commit them.
  if (has('prepare', 'syncUntil')) throw invalid(LOSES_WRITES)
  if (has('prepare', 'batch')) return onD1(db as D1)
  if (has('prepare', 'exec')) return onEmbedded(db as Embedded)
  throw invalid(NOT_A_DATABASE)
}

/** Reads have a queue of their own, as they can go on while a write waits for the file. */
export function queuesFor(db: SqliteDatabase | RunStatement): Queues | undefined {
  if (!isLocal(db)) return undefined
  const commitsEachWrite = 'protocol' in db
  return queuesOf(db, () => ({
    reads: new CommandQueue(READS_AT_ONCE),
    writes: new CommandQueue(commitsEachWrite ? 1 : WRITES_IN_ONE_COMMIT),
  }))
}

function isLocal(db: SqliteDatabase | RunStatement): boolean {
  if (typeof db === 'function') return false
  return 'protocol' in db ? db.protocol === 'file' : !('batch' in db)
}

function onD1(db: D1): RunStatement {
  return async (text, values) => {
    const statement = db.prepare(text).bind(...values)
    return (await statement.all()).results
  }
}

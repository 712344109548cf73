// The parts of the drivers that we use.
import { CommandQueue, type Queues, queuesOf } from '../command-queue.js'
import { driverError } from '../database-call.js'
import { invalid } from '../database-options.js'
import type { Row, RunStatement } from '../sql/statement.js'
import { type LibSql, onLibSql } from './libsql.js'

interface Prepared {
  all(...values: string[]): unknown
  run(...values: string[]): unknown
}

/** `node:sqlite`, `better-sqlite3` and `bun:sqlite`. */
interface Embedded {
  prepare(text: string): Prepared
  exec(text: string): unknown
  readonly isTransaction?: boolean
  readonly inTransaction?: boolean
}

interface D1 {
  prepare(text: string): { bind(...values: string[]): { all(): Promise<{ results: unknown }> } }
  batch: unknown
}

/** A database of `node:sqlite`, `better-sqlite3` or `bun:sqlite`, a libSQL client, or D1. */
export type SqliteDatabase = Embedded | D1 | LibSql

const LOSES_WRITES =
  'sqliteStores() takes a client of @libsql/client. A Database of the libsql package can lose ' +
  'writes.'
const NOT_A_DATABASE =
  'sqliteStores() takes an open database of node:sqlite, better-sqlite3, bun:sqlite, libSQL or ' +
  'D1, or a function that runs a statement. For an ORM, see docs/stores.md.'
// It begins as SQLite's own message does, so the statement is tried again.
const IN_TRANSACTION =
  'database is locked by a transaction that the app has open on this connection'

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

/**
 * A local file runs one statement at a time. Reads have a queue of their own, as they can go on
 * while a write waits for the file.
 */
export function queuesFor(db: SqliteDatabase | RunStatement): Queues | undefined {
  if (!isLocal(db)) return undefined
  return queuesOf(db, () => ({ reads: new CommandQueue(1), writes: new CommandQueue(1) }))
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

function onEmbedded(db: Embedded): RunStatement {
  // Our statements are a fixed few.
  const prepared = new Map<string, Prepared>()
  function rowsOf(text: string, values: string[]): unknown {
    const statement = prepared.get(text) ?? db.prepare(text)
    prepared.set(text, statement)
    return statement.all(...values)
  }

  /** A busy timeout would stop the whole process. The app's own statements never see it changed. */
  function withoutBusyTimeout(write: () => unknown): unknown {
    const [setting] = db.prepare('PRAGMA busy_timeout').all() as Row[]
    const ms = Number(setting?.timeout)
    if (!ms) return write()
    db.exec('PRAGMA busy_timeout = 0')
    try {
      return write()
    } finally {
      db.exec(`PRAGMA busy_timeout = ${ms}`)
    }
  }

  return (text, values, { returnsRows }) => {
    if (text.startsWith('SELECT')) return rowsOf(text, values)
    // A write would join that transaction, and its rollback would bring back a spent token.
    if (isInTransaction(db)) throw new Error(IN_TRANSACTION)
    return withoutBusyTimeout(() => (returnsRows ? rowsOf(text, values) : db.prepare(text).run()))
  }
}

function isInTransaction(db: Embedded): boolean {
  const reported = db.isTransaction ?? db.inTransaction
  if (reported !== undefined) return reported
  // node:sqlite does not tell before Node 22.16. An empty transaction takes no lock.
  try {
    db.exec('BEGIN; COMMIT')
    return false
  } catch (error) {
    if (/within a transaction/.test(driverError(error).message)) return true
    throw error
  }
}

// `node:sqlite`, `better-sqlite3` and `bun:sqlite`, which are synchronous. The connection is the
// app's, so whatever is changed on it here is put back before any other code can run.
import { driverError } from '../database-call.js'
import type { Row, RunStatement } from '../sql/statement.js'

interface Prepared {
  /** Runs the statement, and gives its rows. */
  all(...values: string[]): unknown
  /** Runs a statement that gives no rows. */
  run(...values: string[]): unknown
}

export interface Embedded {
  /** Compiles a statement, which the stores then reuse. */
  prepare(text: string): Prepared
  /** Runs SQL that has no parameters. */
  exec(text: string): unknown
  /** Whether a transaction is open, in `node:sqlite`. The stores' writes wait for its end. */
  readonly isTransaction?: boolean
  /** The same, in `better-sqlite3` and `bun:sqlite`. */
  readonly inTransaction?: boolean
}

/** Runs a statement, and gives its rows. */
type Write = () => unknown

// It begins as SQLite's own message does, so the statement is tried again.
const IN_TRANSACTION =
  'database is locked by a transaction that the app has open on this connection'

export function onEmbedded(db: Embedded): RunStatement {
  // Our statements are a fixed few.
  const prepared = new Map<string, Prepared>()
  const withoutBusyTimeout = busyTimeoutSuspender(db)
  let group: { writes: Write[]; results: Promise<unknown[]> } | undefined

  function rowsOf(text: string, values: string[]): unknown {
    const statement = prepared.get(text) ?? db.prepare(text)
    prepared.set(text, statement)
    return statement.all(...values)
  }

  function commitGroup(writes: Write[]): unknown[] {
    group = undefined
    return withoutBusyTimeout(() => commitTogether(db, writes))
  }

  /**
   * A commit waits for the disk, and shuts other processes out meanwhile. So writes that are sent
   * in the same instant, as after a pause, share one. None is reported as done before it.
   */
  async function joinGroup(write: Write): Promise<unknown> {
    if (!group) {
      const writes: Write[] = []
      group = { writes, results: Promise.resolve(writes).then(commitGroup) }
    }
    const place = group.writes.push(write) - 1
    return (await group.results)[place]
  }

  return (text, values, { returnsRows }) => {
    if (text.startsWith('SELECT')) return withoutBusyTimeout(() => rowsOf(text, values))
    if (returnsRows) return joinGroup(() => rowsOf(text, values))
    // A table is made alone, or a write that misses another table would roll it back.
    const create: Write = () => db.prepare(text).run()
    return withoutBusyTimeout(() => commitTogether(db, [create]))
  }
}

/** If one fails, all do, and none has happened. */
function commitTogether(db: Embedded, writes: Write[]): unknown[] {
  // A write would join that transaction, and its rollback would bring back a spent token.
  if (isInTransaction(db)) throw new Error(IN_TRANSACTION)
  if (writes.length === 1) return writes.map((write) => write())
  db.exec('BEGIN IMMEDIATE')
  try {
    const results = writes.map((write) => write())
    db.exec('COMMIT')
    return results
  } catch (error) {
    // After an error of the disk, SQLite has rolled back by itself.
    if (isInTransaction(db)) db.exec('ROLLBACK')
    throw error
  }
}

/** Sitting out the connection's busy timeout would stop the whole process. */
function busyTimeoutSuspender(db: Embedded): <T>(statement: () => T) => T {
  let hasNone = false
  return (statement) => {
    if (hasNone) return statement()
    // Prepared each time, as SQLite reads the value while it prepares.
    const [setting] = db.prepare('PRAGMA busy_timeout').all() as Row[]
    const ms = Number(setting?.timeout)
    hasNone = !ms
    if (hasNone) return statement()
    db.exec('PRAGMA busy_timeout = 0')
    try {
      return statement()
    } finally {
      db.exec(`PRAGMA busy_timeout = ${ms}`)
    }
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

import { abortable, ignore, throwIfAborted } from '../../util/waiting.js'
import { CommandQueue, type Queues, queuesOf } from '../command-queue.js'
import { invalid } from '../database-options.js'
import type { Row, RunStatement } from '../sql/statement.js'

interface Connection {
  /** Runs one statement, with parameters for `$1`, `$2` and so on. */
  query(
    text: string,
    values?: string[],
  ): Promise<{
    /** Objects, by the columns' names. */
    rows: Row[]
  }>
  /** Gives the connection back to the pool, or with `destroy` closes it. */
  release(destroy?: boolean): void
  /** Hears of a connection that breaks while it is borrowed. */
  on(event: 'error', listener: () => void): unknown
  /** Removes that listener, before the connection goes back. */
  off(event: 'error', listener: () => void): unknown
}

/** The part of a `pg` pool that we use. */
export interface PostgresPool {
  /** Tells a pool from a single `Client`, which is refused. */
  readonly totalCount: number
  /** What the pool was made with. */
  readonly options?: {
    /** The stores run this many commands at once. Only work on a held lock goes beyond it. */
    max?: number | undefined
  }
  /** Lends a connection. The stores keep it for one statement. */
  connect(): Promise<Connection>
}

// A backend that waits for a lock does not notice that its connection has closed, and the pool
// opens another. This finds ours by their text, of which the server keeps the beginning, as a
// pooler hides process ids.
const CANCEL_WAITING = `
SELECT pg_cancel_backend(pid) FROM pg_stat_activity
WHERE usename = current_user AND datname = current_database() AND wait_event_type = 'Lock'
  AND query <> '' AND starts_with($1, query)`

const NOT_A_POOL =
  'postgresStores() takes a Pool of the pg package, not a Client or a URL, or a function that ' +
  'runs a statement. For an ORM, see docs/reference/stores.md.'

/** Reads and writes compete for the same connections. */
export function queuesFor(pool: PostgresPool): Queues | undefined {
  const connections = pool.options?.max
  if (!connections) return undefined
  return queuesOf(pool, () => {
    const queue = new CommandQueue(connections)
    return { reads: queue, writes: queue }
  })
}

/**
 * Borrows a connection for one statement at a time. Unlike `pool.query()`, it sends nothing once
 * `stop` has fired.
 */
export function runnerOn(pool: PostgresPool): (stop: AbortSignal) => RunStatement {
  const isPool = typeof pool?.connect === 'function' && typeof pool.totalCount === 'number'
  if (!isPool) throw invalid(NOT_A_POOL)
  /** The statements that were given up on after they were sent. */
  const abandoned = new Set<string>()

  async function send(
    connection: Connection,
    text: string,
    values: string[],
    stop: AbortSignal,
  ): Promise<unknown> {
    for (const old of [...abandoned]) {
      abandoned.delete(old)
      await abortable(stop, () => connection.query(CANCEL_WAITING, [old]).catch(ignore))
    }
    try {
      return await abortable(stop, () => connection.query(text, values))
    } finally {
      if (stop.aborted) abandoned.add(text)
    }
  }

  return (stop) => async (text, values) => {
    const connection = await pool.connect()
    // The pool does not listen while a connection is lent, and an unheard error ends the process.
    connection.on('error', ignore)
    let isSuspect = false
    try {
      throwIfAborted(stop)
      isSuspect = true
      const result = await send(connection, text, values, stop)
      isSuspect = false
      return result
    } finally {
      connection.release(isSuspect)
      connection.off('error', ignore)
    }
  }
}

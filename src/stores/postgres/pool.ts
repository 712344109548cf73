import { OAuthError } from '../../errors.js'
import { abortable, ignore, throwIfAborted } from '../../util/waiting.js'

type Row = Record<string, unknown>

interface Connection {
  query(text: string, values?: string[]): Promise<{ rows: Row[] }>
  release(destroy?: boolean): void
  on(event: 'error', listener: () => void): unknown
  off(event: 'error', listener: () => void): unknown
}

/** The part of a `pg` pool that we use. */
export interface PostgresPool {
  readonly totalCount: number
  connect(): Promise<Connection>
}

export type Query = (text: string, values?: string[]) => Promise<Row[]>

const SERIALIZATION_FAILURE = '40001'

export function checkPool(pool: PostgresPool): void {
  if (typeof pool?.connect === 'function' && typeof pool.totalCount === 'number') return
  throw new OAuthError('config_invalid', 'postgresStores() takes a Pool of the pg package, not a Client or a URL.')
}

/** Borrows a connection for one statement at a time. Unlike `pool.query()`, it sends nothing once `stop` has fired. */
export function queryOn(pool: PostgresPool, stop: AbortSignal): Query {
  return async (text, values) => {
    const connection = await pool.connect()
    // The pool does not listen while a connection is lent, and an unheard error event ends the process.
    connection.on('error', ignore)
    let isSuspect = false
    try {
      throwIfAborted(stop)
      isSuspect = true
      const rows = await send(connection, text, values, stop)
      isSuspect = false
      return rows
    } finally {
      connection.release(isSuspect)
      connection.off('error', ignore)
    }
  }
}

async function send(
  connection: Connection,
  text: string,
  values: string[] | undefined,
  stop: AbortSignal,
): Promise<Row[]> {
  for (;;) {
    try {
      return (await abortable(stop, () => connection.query(text, values))).rows
    } catch (error) {
      // Where the default isolation level is stricter than READ COMMITTED, rivals for one row are told to repeat.
      if (sqlState(error) !== SERIALIZATION_FAILURE) throw error
    }
  }
}

export function sqlState(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code
}

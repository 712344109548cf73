// What SQLite and PostgreSQL share. Each change is one statement that leaves nothing on its connection,
// so any pool or pooler will do. Each returns rows, as not every driver can count the ones it changed.
import { type Change, type Commands, PAGE_SIZE, type Texts } from '../database.js'
import { ABANDONED_LOCK_MS, type Leases } from '../lease-lock.js'
import { UNCONFIRMED } from '../lock-watch.js'
import { type Query, type Row, raw, type Statement, sql, textOf } from './statement.js'

export interface Dialect {
  now: Statement
  /** The column `key`, to be compared byte by byte. */
  orderedKey: Statement
  after(ms: number): Statement
  /** Can be added to a time. */
  oneMillisecond: Statement
  /** A JSON list of changes, as a table with the columns `name`, `expected` and `next`. */
  changes(json: string): Statement
  /** `write`, with the deletion of some expired rows other than `key`'s. The last statement gives its rows. */
  withSweep(write: Statement, key: string): Statement[]
}

const SESSIONS = raw('atproto_oauth_sessions')
// Logins and caches live here too, so a role that may not make tables needs no new one.
const STATES = raw('atproto_oauth_states')

// Behind a "=", because an ORM's plugin may parse any text that looks like JSON, and a conditional
// write needs the very text that is stored.
const RECORD = sql`'=' || CAST(record AS text) AS record`

function recordOf(row: Row): string {
  return textOf(row, 'record').slice(1)
}

export function sqlCommands(dialect: Dialect, query: Query): Commands {
  return {
    get lasting() {
      return textsIn(SESSIONS, dialect, query)
    },
    get expiring() {
      return textsIn(STATES, dialect, query)
    },
    get lock() {
      return leases(dialect, query)
    },
  }
}

function textsIn(table: Statement, dialect: Dialect, query: Query): Texts {
  const isLive = table === STATES ? sql`held.expires_at > ${dialect.now}` : raw('1 = 1')
  const tableOf = (changes: Partial<Change>[]): Statement =>
    dialect.changes(JSON.stringify(changes.map(({ key, ...texts }) => ({ name: key, ...texts }))))

  async function get(key: string): Promise<string | undefined> {
    const read = sql`SELECT ${RECORD} FROM ${table} AS held WHERE key = ${key} AND ${isLive}`
    const [row] = await query(read)
    return row && recordOf(row)
  }

  async function insert(
    key: string,
    text: string,
    ttlMs: number | undefined,
    overwrites: Statement,
  ): Promise<Row[]> {
    if (ttlMs === undefined) {
      return query(sql`INSERT INTO ${table} AS held (key, record) VALUES (${key}, ${text})
        ON CONFLICT (key) DO UPDATE SET record = excluded.record WHERE ${overwrites} RETURNING 1 AS done`)
    }
    const write = sql`INSERT INTO ${table} AS held (key, record, expires_at)
      VALUES (${key}, ${text}, ${dialect.after(ttlMs)})
      ON CONFLICT (key) DO UPDATE SET record = excluded.record, expires_at = excluded.expires_at
      WHERE ${overwrites} RETURNING 1 AS done`
    // Each new row clears away a batch of expired ones, so no timer or job is needed.
    let rows: Row[] = []
    for (const statement of dialect.withSweep(write, key)) rows = await query(statement)
    return rows
  }

  return {
    get,
    set: (key, text, ttlMs) => insert(key, text, ttlMs, raw('1 = 1')),
    del: (key) => query(sql`DELETE FROM ${table} WHERE key = ${key} RETURNING 1 AS done`),
    async compareAndSet(key, expected, next, ttlMs) {
      if (expected === undefined) {
        if (next === undefined) return (await get(key)) === undefined
        return (await insert(key, next, ttlMs, sql`NOT (${isLive})`)).length > 0
      }
      const expiry = ttlMs === undefined ? raw('') : sql`, expires_at = ${dialect.after(ttlMs)}`
      const change =
        next === undefined
          ? sql`DELETE FROM ${table} AS held`
          : sql`UPDATE ${table} AS held SET record = ${next}${expiry}`
      const rows = await query(
        sql`${change} WHERE key = ${key} AND record = ${expected} AND ${isLive} RETURNING 1 AS done`,
      )
      return rows.length > 0
    },
    async list(scope, cursor = scope) {
      // A semicolon comes right after the colon that ends a scope.
      const end = `${scope.slice(0, -1)};`
      const { orderedKey } = dialect
      const rows =
        await query(sql`SELECT key FROM ${table} WHERE ${orderedKey} > ${cursor} AND ${orderedKey} < ${end}
        ORDER BY ${orderedKey} LIMIT ${raw(PAGE_SIZE)}`)
      const keys = rows.map((row) => textOf(row, 'key'))
      return { keys, cursor: keys[PAGE_SIZE - 1] }
    },
    async getMany(keys) {
      const rows = await query(sql`SELECT key, ${RECORD} FROM ${table} AS held
        WHERE key IN (SELECT name FROM ${tableOf(keys.map((key) => ({ key })))}) AND ${isLive}`)
      return rows.map((row) => [textOf(row, 'key'), recordOf(row)])
    },
    async changeMany(changes) {
      const updates = changes.filter(({ next }) => next !== undefined)
      const deletions = changes.filter(({ next }) => next === undefined)
      const update = sql`UPDATE ${table} SET record = next FROM ${tableOf(updates)}
        WHERE key = name AND record = expected RETURNING 1 AS done`
      const deletion = sql`DELETE FROM ${table}
        WHERE (key, record) IN (SELECT name, expected FROM ${tableOf(deletions)}) RETURNING 1 AS done`
      return (
        (updates.length && (await query(update)).length) +
        (deletions.length && (await query(deletion)).length)
      )
    },
  }
}

function leases({ now, after, oneMillisecond }: Dialect, query: Query): Leases {
  const expiry = after(ABANDONED_LOCK_MS)
  const mark = sql`owner || ' ' || renewals AS mark`
  const readLock = (key: string): Statement =>
    sql`SELECT ${mark} FROM atproto_oauth_locks WHERE key = ${key}`
  // SQLite does not write a row that stays the same, so this changes what matters least.
  const touchLock = (key: string): Statement =>
    sql`UPDATE atproto_oauth_locks SET expires_at = expires_at + ${oneMillisecond}
      WHERE key = ${key} RETURNING ${mark}`
  return {
    async claim(key, owner, { staleMark, mustWrite }) {
      const taken =
        await query(sql`INSERT INTO atproto_oauth_locks AS held (key, owner, renewals, expires_at)
        VALUES (${key}, ${owner}, ${raw(UNCONFIRMED)}, ${expiry})
        ON CONFLICT (key) DO UPDATE SET owner = excluded.owner, renewals = excluded.renewals, expires_at = excluded.expires_at
        WHERE held.owner || ' ' || held.renewals = ${staleMark} OR held.expires_at < ${now} RETURNING 1 AS done`)
      if (taken.length > 0) return `${owner} ${UNCONFIRMED}`
      const [held] = await query(mustWrite ? touchLock(key) : readLock(key))
      return held ? textOf(held, 'mark') : ''
    },
    async renew(key, owner) {
      const rows =
        await query(sql`UPDATE atproto_oauth_locks SET renewals = renewals + 1, expires_at = ${expiry}
        WHERE key = ${key} AND owner = ${owner} RETURNING 1 AS done`)
      return rows.length > 0
    },
    release: (key, owner) =>
      query(
        sql`DELETE FROM atproto_oauth_locks WHERE key = ${key} AND owner = ${owner} RETURNING 1 AS done`,
      ),
  }
}

// What SQLite and PostgreSQL share. Each change is one statement that leaves nothing on its
// connection, so any pool or pooler will do. Each returns rows, as not every driver can count the
// ones it changed.
import { type Change, type Commands, PAGE_SIZE, type Page, type Texts } from '../database.js'
import { ABANDONED_LOCK_MS, type Leases } from '../lease-lock.js'
import { type Look, UNCONFIRMED } from '../lock-watch.js'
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
  /** `write`, and the deletion of some expired rows but `key`'s. The last one gives its rows. */
  withSweep(write: Statement, key: string): Statement[]
}

const SESSIONS = raw('atproto_oauth_sessions')
// Logins and caches live here too, so a role that may not make tables needs no new one.
const STATES = raw('atproto_oauth_states')
const LOCKS = raw('atproto_oauth_locks')

const ALWAYS = raw('1 = 1')
const RETURNING_ROWS = raw('RETURNING 1 AS done')
const MARK = raw("owner || ' ' || renewals AS mark")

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
    get sweeping() {
      return textsIn(STATES, dialect, query, { sweeps: true })
    },
    get lock() {
      return leases(dialect, query)
    },
  }
}

function textsIn(table: Statement, dialect: Dialect, query: Query, { sweeps = false } = {}): Texts {
  const isLive = table === STATES ? sql`held.expires_at > ${dialect.now}` : ALWAYS

  function tableOf(changes: Partial<Change>[]): Statement {
    const rows = changes.map(({ key, ...texts }) => ({ name: key, ...texts }))
    return dialect.changes(JSON.stringify(rows))
  }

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
        ON CONFLICT (key) DO UPDATE SET record = excluded.record
        WHERE ${overwrites} ${RETURNING_ROWS}`)
    }
    const write = sql`INSERT INTO ${table} AS held (key, record, expires_at)
      VALUES (${key}, ${text}, ${dialect.after(ttlMs)})
      ON CONFLICT (key) DO UPDATE SET record = excluded.record, expires_at = excluded.expires_at
      WHERE ${overwrites} ${RETURNING_ROWS}`
    if (!sweeps) return query(write)
    // Each new row clears away a batch of expired ones, so no timer or job is needed.
    let rows: Row[] = []
    for (const statement of dialect.withSweep(write, key)) rows = await query(statement)
    return rows
  }

  async function compareAndSet(
    key: string,
    expected: string | undefined,
    next: string | undefined,
    ttlMs?: number,
  ): Promise<boolean> {
    if (expected === undefined) {
      if (next === undefined) return (await get(key)) === undefined
      const inserted = await insert(key, next, ttlMs, sql`NOT (${isLive})`)
      return inserted.length > 0
    }
    const isExpected = sql`key = ${key} AND record = ${expected} AND ${isLive}`
    const change = next === undefined ? sql`DELETE FROM ${table} AS held` : updateTo(next, ttlMs)
    const changed = await query(sql`${change} WHERE ${isExpected} ${RETURNING_ROWS}`)
    return changed.length > 0
  }

  function updateTo(text: string, ttlMs: number | undefined): Statement {
    const update = sql`UPDATE ${table} AS held SET record = ${text}`
    return ttlMs === undefined ? update : sql`${update}, expires_at = ${dialect.after(ttlMs)}`
  }

  async function list(scope: string, cursor = scope): Promise<Page> {
    // A semicolon comes right after the colon that ends a scope.
    const end = `${scope.slice(0, -1)};`
    const { orderedKey } = dialect
    const rows = await query(sql`SELECT key FROM ${table}
      WHERE ${orderedKey} > ${cursor} AND ${orderedKey} < ${end}
      ORDER BY ${orderedKey} LIMIT ${raw(PAGE_SIZE)}`)
    const keys = rows.map((row) => textOf(row, 'key'))
    return { keys, cursor: keys[PAGE_SIZE - 1] }
  }

  async function getMany(keys: string[]): Promise<[key: string, text: string][]> {
    const wanted = tableOf(keys.map((key) => ({ key })))
    const rows = await query(sql`SELECT key, ${RECORD} FROM ${table} AS held
      WHERE key IN (SELECT name FROM ${wanted}) AND ${isLive}`)
    return rows.map((row) => [textOf(row, 'key'), recordOf(row)])
  }

  async function updateMany(updates: Change[]): Promise<number> {
    if (updates.length === 0) return 0
    const updated = await query(sql`UPDATE ${table} SET record = next FROM ${tableOf(updates)}
      WHERE key = name AND record = expected ${RETURNING_ROWS}`)
    return updated.length
  }

  async function deleteMany(deletions: Change[]): Promise<number> {
    if (deletions.length === 0) return 0
    const deleted = await query(sql`DELETE FROM ${table}
      WHERE (key, record) IN (SELECT name, expected FROM ${tableOf(deletions)}) ${RETURNING_ROWS}`)
    return deleted.length
  }

  return {
    get,
    set: (key, text, ttlMs) => insert(key, text, ttlMs, ALWAYS),
    del: (key) => query(sql`DELETE FROM ${table} WHERE key = ${key} ${RETURNING_ROWS}`),
    compareAndSet,
    list,
    getMany,
    async changeMany(changes) {
      const updated = await updateMany(changes.filter(({ next }) => next !== undefined))
      const deleted = await deleteMany(changes.filter(({ next }) => next === undefined))
      return updated + deleted
    },
  }
}

function leases({ now, after, oneMillisecond }: Dialect, query: Query): Leases {
  const expiry = after(ABANDONED_LOCK_MS)

  async function claim(key: string, owner: string, look: Look): Promise<string> {
    const isStale = sql`held.owner || ' ' || held.renewals = ${look.staleMark}`
    const taken = await query(sql`INSERT INTO ${LOCKS} AS held (key, owner, renewals, expires_at)
      VALUES (${key}, ${owner}, ${raw(UNCONFIRMED)}, ${expiry})
      ON CONFLICT (key) DO UPDATE
      SET owner = excluded.owner, renewals = excluded.renewals, expires_at = excluded.expires_at
      WHERE ${isStale} OR held.expires_at < ${now} ${RETURNING_ROWS}`)
    if (taken.length > 0) return `${owner} ${UNCONFIRMED}`
    const [held] = await query(look.mustWrite ? touch(key) : read(key))
    return held ? textOf(held, 'mark') : ''
  }

  function read(key: string): Statement {
    return sql`SELECT ${MARK} FROM ${LOCKS} WHERE key = ${key}`
  }

  /** SQLite does not write a row that stays the same, so this changes what matters least. */
  function touch(key: string): Statement {
    return sql`UPDATE ${LOCKS} SET expires_at = expires_at + ${oneMillisecond}
      WHERE key = ${key} RETURNING ${MARK}`
  }

  async function renew(key: string, owner: string): Promise<boolean> {
    const renewed = await query(sql`UPDATE ${LOCKS}
      SET renewals = renewals + 1, expires_at = ${expiry}
      WHERE key = ${key} AND owner = ${owner} ${RETURNING_ROWS}`)
    return renewed.length > 0
  }

  function release(key: string, owner: string): Promise<unknown> {
    const isOurs = sql`key = ${key} AND owner = ${owner}`
    return query(sql`DELETE FROM ${LOCKS} WHERE ${isOurs} ${RETURNING_ROWS}`)
  }

  return { claim, renew, release }
}

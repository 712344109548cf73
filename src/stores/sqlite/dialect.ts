import { driverError } from '../database-call.js'
import type { Dialect } from '../sql/commands.js'
import { raw, type Statement, sql } from '../sql/statement.js'
import type { Tables } from '../sql/tables.js'

// Milliseconds since 1970. unixepoch('subsec') needs SQLite 3.42.
const now = raw("CAST((julianday('now') - 2440587.5) * 86400000 AS INTEGER)")

function sweep(table: Statement): Statement {
  const expired = sql`SELECT key FROM ${table} WHERE expires_at < ${now} LIMIT 100`
  return sql`DELETE FROM ${table} WHERE key IN (${expired}) RETURNING 1 AS done`
}

const sweeps = [sweep(raw('atproto_oauth_states')), sweep(raw('atproto_oauth_locks'))]

export const SQLITE: Dialect = {
  now,
  orderedKey: sql`key`,
  after: (ms) => sql`${now} + CAST(${String(ms)} AS INTEGER)`,
  oneMillisecond: raw(1),
  changes: (json) => sql`(SELECT
    json_extract(value, '$.name') AS name,
    json_extract(value, '$.expected') AS expected,
    json_extract(value, '$.next') AS next
    FROM json_each(${json})) AS changes`,
  withSweep: (write) => [...sweeps, write],
}

const EXPIRY_INDEX = raw('atproto_oauth_states_expiry ON atproto_oauth_states (expires_at)')

export const TABLES: Tables = {
  // The index is not last, so that a crash before it leaves a table missing, and this runs again.
  create: [
    sql`CREATE TABLE IF NOT EXISTS atproto_oauth_states (
  key TEXT NOT NULL PRIMARY KEY,
  record TEXT NOT NULL,
  expires_at INTEGER NOT NULL
)`,
    sql`CREATE INDEX IF NOT EXISTS ${EXPIRY_INDEX}`,
    sql`CREATE TABLE IF NOT EXISTS atproto_oauth_sessions (
  key TEXT NOT NULL PRIMARY KEY,
  record TEXT NOT NULL
)`,
    sql`CREATE TABLE IF NOT EXISTS atproto_oauth_locks (
  key TEXT NOT NULL PRIMARY KEY,
  owner TEXT NOT NULL,
  renewals INTEGER NOT NULL,
  expires_at INTEGER NOT NULL
)`,
  ],
  // The drivers agree on SQLite's messages, and not on how they give its codes.
  isMissing: (error) => /no such table/.test(driverError(error).message),
  isForbidden: (error) => /readonly database|not authorized/.test(driverError(error).message),
}

export function isBusy(error: unknown): boolean {
  return /database (\w+ )?is locked|SQLITE_BUSY/.test(driverError(error).message)
}

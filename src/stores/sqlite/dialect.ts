import { driverError } from '../database-call.js'
import type { Dialect } from '../sql/commands.js'
import { raw, sql } from '../sql/statement.js'
import type { Tables } from '../sql/tables.js'

// Milliseconds since 1970. unixepoch('subsec') needs SQLite 3.42.
const now = raw("CAST((julianday('now') - 2440587.5) * 86400000 AS INTEGER)")

const sweeps = ['atproto_oauth_states', 'atproto_oauth_locks'].map(raw).map(
  (table) => sql`DELETE FROM ${table}
    WHERE key IN (SELECT key FROM ${table} WHERE expires_at < ${now} LIMIT 100) RETURNING 1 AS done`,
)

export const SQLITE: Dialect = {
  now,
  orderedKey: sql`key`,
  after: (ms) => sql`${now} + CAST(${String(ms)} AS INTEGER)`,
  oneMillisecond: raw(1),
  changes: (
    json,
  ) => sql`(SELECT json_extract(value, '$.name') AS name, json_extract(value, '$.expected') AS expected,
    json_extract(value, '$.next') AS next FROM json_each(${json})) AS changes`,
  withSweep: (write) => [...sweeps, write],
}

export const TABLES: Tables = {
  // The index is not last, so that a crash before it leaves a table missing, and all of this runs again.
  create: [
    sql`CREATE TABLE IF NOT EXISTS atproto_oauth_states (
  key TEXT NOT NULL PRIMARY KEY,
  record TEXT NOT NULL,
  expires_at INTEGER NOT NULL
)`,
    sql`CREATE INDEX IF NOT EXISTS atproto_oauth_states_expiry ON atproto_oauth_states (expires_at)`,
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

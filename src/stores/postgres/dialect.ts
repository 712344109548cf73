import { driverError } from '../database-call.js'
import type { Dialect } from '../sql/commands.js'
import { sql } from '../sql/statement.js'
import type { Tables } from '../sql/tables.js'

// Parameters are cast from text, so that no driver encodes them as another type.
export const POSTGRES: Dialect = {
  now: sql`now()`,
  // A table made from an ORM's schema may sort by language, where no key lies between a scope and its end.
  orderedKey: sql`key COLLATE "C"`,
  after: (ms) => sql`now() + ${`${ms / 1000} seconds`}::text::interval`,
  changes: (json) =>
    sql`json_to_recordset(${json}::text::json) AS changes (name text, expected text, next text)`,
  withSweep: (write, key) => [
    sql`WITH old_states AS (
      DELETE FROM atproto_oauth_states WHERE key = ANY (ARRAY(
        SELECT key FROM atproto_oauth_states WHERE expires_at < now() AND key <> ${key}
        ORDER BY expires_at LIMIT 100 FOR UPDATE SKIP LOCKED))
    ), old_locks AS (
      DELETE FROM atproto_oauth_locks WHERE key = ANY (ARRAY(
        SELECT key FROM atproto_oauth_locks WHERE expires_at < now() LIMIT 100 FOR UPDATE SKIP LOCKED))
    ) ${write}`,
  ],
}

export const FIND_TABLES = sql`
SELECT 1 AS found WHERE to_regclass('atproto_oauth_sessions') IS NOT NULL
  AND to_regclass('atproto_oauth_states') IS NOT NULL
  AND to_regclass('atproto_oauth_locks') IS NOT NULL`

// One transaction under a lock: IF NOT EXISTS alone fails when instances start together.
const CREATE_TABLES = sql`
DO $$ BEGIN
PERFORM pg_advisory_xact_lock(hashtext('atproto_oauth_tables'));
SET LOCAL client_min_messages = warning;
CREATE TABLE IF NOT EXISTS atproto_oauth_sessions (
  key text COLLATE "C" PRIMARY KEY,
  record text NOT NULL
);
IF to_regclass('atproto_oauth_states') IS NULL THEN
  CREATE TABLE IF NOT EXISTS atproto_oauth_states (
    key text COLLATE "C" PRIMARY KEY,
    record text NOT NULL,
    expires_at timestamptz NOT NULL
  );
  CREATE INDEX IF NOT EXISTS atproto_oauth_states_expiry ON atproto_oauth_states (expires_at);
END IF;
CREATE TABLE IF NOT EXISTS atproto_oauth_locks (
  key text COLLATE "C" PRIMARY KEY,
  owner text NOT NULL,
  renewals integer NOT NULL,
  expires_at timestamptz NOT NULL
);
END $$`

function hasState(error: unknown, ...states: string[]): boolean {
  return states.includes(String(driverError(error).code))
}

export const TABLES: Tables = {
  create: [CREATE_TABLES],
  isMissing: (error) => hasState(error, '42P01'),
  // No privilege, no schema to create in, a read-only server.
  isForbidden: (error) => hasState(error, '42501', '3F000', '25006'),
}

/** A serialization failure, where the isolation level is stricter than READ COMMITTED, or a deadlock. */
export function mustRepeat(error: unknown): boolean {
  return hasState(error, '40001', '40P01')
}

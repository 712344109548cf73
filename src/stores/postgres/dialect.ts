import { driverError } from '../database-call.js'
import type { Dialect } from '../sql/commands.js'
import { sql } from '../sql/statement.js'

// Parameters are cast from text, so that no driver encodes them as another type.
export const POSTGRES: Dialect = {
  now: sql`now()`,
  // A table made from an ORM's schema may sort by language, where no key lies between a scope and
  // its end.
  orderedKey: sql`key COLLATE "C"`,
  after: (ms) => sql`now() + ${`${ms / 1000} seconds`}::text::interval`,
  oneMillisecond: sql`interval '1 millisecond'`,
  changes: (json) =>
    sql`json_to_recordset(${json}::text::json) AS changes (name text, expected text, next text)`,
  withSweep: (write, key) => [
    sql`WITH old_states AS (
      DELETE FROM atproto_oauth_states WHERE key = ANY (ARRAY(
        SELECT key FROM atproto_oauth_states WHERE expires_at < now() AND key <> ${key}
        ORDER BY expires_at LIMIT 100 FOR UPDATE SKIP LOCKED))
    ), old_locks AS (
      DELETE FROM atproto_oauth_locks WHERE key = ANY (ARRAY(
        SELECT key FROM atproto_oauth_locks WHERE expires_at < now()
        LIMIT 100 FOR UPDATE SKIP LOCKED))
    ) ${write}`,
  ],
}

export function hasState(error: unknown, ...states: string[]): boolean {
  return states.includes(String(driverError(error).code))
}

/** A serialization failure, at an isolation level above READ COMMITTED, or a deadlock. */
export function mustRepeat(error: unknown): boolean {
  return hasState(error, '40001', '40P01')
}

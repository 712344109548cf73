import { OAuthError } from '../../errors.js'
import { callDatabase } from '../database-call.js'
import { type PostgresPool, queryOn, sqlState } from './pool.js'

const FIND_TABLES = `
SELECT 1 WHERE to_regclass('atproto_oauth_sessions') IS NOT NULL
  AND to_regclass('atproto_oauth_states') IS NOT NULL
  AND to_regclass('atproto_oauth_locks') IS NOT NULL`

// Sent as one text, this is one transaction. IF NOT EXISTS alone fails when instances start together.
const CREATE_TABLES = `
SELECT pg_advisory_xact_lock(hashtext('atproto_oauth_tables'));
CREATE TABLE IF NOT EXISTS atproto_oauth_sessions (
  key text COLLATE "C" PRIMARY KEY,
  record text NOT NULL
);
CREATE TABLE IF NOT EXISTS atproto_oauth_states (
  key text COLLATE "C" PRIMARY KEY,
  record text NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX IF NOT EXISTS atproto_oauth_states_expiry ON atproto_oauth_states (expires_at);
CREATE TABLE IF NOT EXISTS atproto_oauth_locks (
  key text COLLATE "C" PRIMARY KEY,
  owner text NOT NULL,
  renewals integer NOT NULL,
  expires_at timestamptz NOT NULL
)`

// No privilege, no schema to create in, a read-only server.
const MAY_NOT_CREATE: unknown[] = ['42501', '3F000', '25006']

/** Looks first, so that a role without the right to create tables can use ones made for it. */
export async function createTables(pool: PostgresPool, ms: number): Promise<void> {
  try {
    await callDatabase({ code: 'store_failed', step: 'Preparing the tables in PostgreSQL', ms }, async (stop) => {
      const query = queryOn(pool, stop)
      if ((await query(FIND_TABLES)).length === 0) await query(CREATE_TABLES)
    })
  } catch (error) {
    const { cause } = error as OAuthError
    if (!MAY_NOT_CREATE.includes(sqlState(cause))) throw error
    const message = `The tables are missing and cannot be made (${cause?.message}). Run the SQL in docs/deploying.md.`
    throw new OAuthError('config_invalid', message, { cause })
  }
}

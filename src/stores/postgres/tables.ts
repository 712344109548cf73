// Makes the tables, and keeps Supabase's public roles out of them.
import { describeFailure } from '../database-call.js'
import { type Query, sql } from '../sql/statement.js'
import { createTables, type Tables } from '../sql/tables.js'
import { hasState } from './dialect.js'

const TABLE_IDS = sql`ARRAY[
  to_regclass('atproto_oauth_sessions'),
  to_regclass('atproto_oauth_states'),
  to_regclass('atproto_oauth_locks')]::oid[]`

// Supabase grants every new table to the two roles of its public API. These are such grants, on the
// tables where we may act as the owner. Row-level security would hide the rows from the app's other
// roles too, and they would read "no session" without an error.
const PUBLIC_GRANTS = sql`
SELECT DISTINCT pg_class.oid::regclass AS table_name, rolname AS role_name
FROM pg_class, aclexplode(relacl), pg_roles
WHERE pg_class.oid = ANY (${TABLE_IDS}) AND pg_has_role(relowner, 'USAGE')
  AND grantor = relowner AND grantee <> relowner
  AND grantee = pg_roles.oid AND rolname IN ('anon', 'authenticated')`

const REVOKE_PUBLIC_GRANTS = sql`
DECLARE found_grant record;
BEGIN
  FOR found_grant IN ${PUBLIC_GRANTS} LOOP
    EXECUTE format('REVOKE ALL ON %s FROM %I', found_grant.table_name, found_grant.role_name);
  END LOOP;
END`

// Both CREATE ... IF NOT EXISTS and REVOKE fail when two instances run them at the same moment.
const TAKE_TURNS = sql`PERFORM pg_advisory_xact_lock(hashtext('atproto_oauth_tables'))`

// Reads the catalog only, so it needs no right and waits for no migration.
const INSPECT_TABLES = sql`
SELECT CASE
  WHEN array_position(${TABLE_IDS}, NULL) IS NOT NULL THEN 'missing'
  WHEN EXISTS (${PUBLIC_GRANTS}) THEN 'exposed'
  ELSE 'ready'
END AS state`

// One transaction, so that a new table is never seen with the public grants.
const CREATE_TABLES = sql`
DO $$ BEGIN
${TAKE_TURNS};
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
${REVOKE_PUBLIC_GRANTS};
END $$`

// REVOKE waits for a migration that has altered the table, and the app's start should not.
const CLOSE_TABLES = sql`
DO $$ BEGIN
SET LOCAL lock_timeout = '1s';
${TAKE_TURNS};
${REVOKE_PUBLIC_GRANTS};
END $$`

export const TABLES: Tables = {
  create: [CREATE_TABLES],
  isMissing: (error) => hasState(error, '42P01'),
  // No privilege, no schema to create in, a read-only server.
  isForbidden: (error) => hasState(error, '42501', '3F000', '25006'),
}

/** Looks first, so that a role with tables that were made for it sends one query, and no change. */
export async function prepareTables(query: Query): Promise<void> {
  const [tables] = await query(INSPECT_TABLES)
  if (tables?.state === 'missing') await createTables(TABLES, query)
  if (tables?.state === 'exposed') await query(CLOSE_TABLES).catch(warnOfExposedTables)
}

/** An app that refused to start would leave the tables just as open. */
function warnOfExposedTables(error: unknown): void {
  const { reason } = describeFailure(error)
  console.warn(
    'atproto-oauth-core: the roles anon or authenticated have rights on the atproto_oauth ' +
      `tables, and revoking them failed (${reason}). Run the REVOKE in docs/reference/stores.md.`,
  )
}

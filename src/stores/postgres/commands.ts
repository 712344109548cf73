// Every command is one statement that leaves nothing on its connection, so any pool or pooler will do.
import { PENDING_SIGN_IN_MS } from '../../host/stores.js'
import type { Commands } from '../database-stores.js'
import { ABANDONED_LOCK_MS } from '../lease-lock.js'
import type { Query } from './pool.js'

const GET_SESSION = 'SELECT record FROM atproto_oauth_sessions WHERE key = $1'
const DELETE_SESSION = 'DELETE FROM atproto_oauth_sessions WHERE key = $1'
const SET_SESSION = `
INSERT INTO atproto_oauth_sessions (key, record) VALUES ($1, $2)
ON CONFLICT (key) DO UPDATE SET record = excluded.record`

const GET_STATE = 'SELECT record FROM atproto_oauth_states WHERE key = $1 AND expires_at > now()'
const DELETE_STATE = 'DELETE FROM atproto_oauth_states WHERE key = $1'
// Each new sign-in clears away a batch of what has expired, so no timer or job is needed.
const SET_STATE = `
WITH old_states AS (
  DELETE FROM atproto_oauth_states WHERE key = ANY (ARRAY(
    SELECT key FROM atproto_oauth_states WHERE expires_at < now() AND key <> $1
    ORDER BY expires_at LIMIT 100 FOR UPDATE SKIP LOCKED))
), old_locks AS (
  DELETE FROM atproto_oauth_locks WHERE key = ANY (ARRAY(
    SELECT key FROM atproto_oauth_locks WHERE expires_at < now() LIMIT 100 FOR UPDATE SKIP LOCKED))
)
INSERT INTO atproto_oauth_states (key, record, expires_at) VALUES ($1, $2, now() + $3::interval)
ON CONFLICT (key) DO UPDATE SET record = excluded.record, expires_at = excluded.expires_at`

// Gives no row if a rival took the lock after the statement began.
const CLAIM = `
WITH taken AS (
  INSERT INTO atproto_oauth_locks AS held (key, owner, renewals, expires_at) VALUES ($1, $2, 0, now() + $4::interval)
  ON CONFLICT (key) DO UPDATE SET owner = excluded.owner, renewals = 0, expires_at = excluded.expires_at
  WHERE held.owner || ' ' || held.renewals = $3
  RETURNING owner, renewals
)
SELECT owner || ' ' || renewals AS mark FROM taken
UNION ALL
SELECT owner || ' ' || renewals FROM atproto_oauth_locks WHERE key = $1 AND NOT EXISTS (SELECT FROM taken)`
const RENEW = `
UPDATE atproto_oauth_locks SET renewals = renewals + 1, expires_at = now() + $3::interval
WHERE key = $1 AND owner = $2 RETURNING 1`
const RELEASE = 'DELETE FROM atproto_oauth_locks WHERE key = $1 AND owner = $2'

export function postgresCommands(query: Query): Commands {
  const stateLife = `${PENDING_SIGN_IN_MS} milliseconds`
  const lockLife = `${ABANDONED_LOCK_MS} milliseconds`
  const first = async (column: string, text: string, values: string[]): Promise<string | undefined> =>
    (await query(text, values))[0]?.[column] as string | undefined
  return {
    session: {
      get: (key) => first('record', GET_SESSION, [key]),
      set: (key, text) => query(SET_SESSION, [key, text]),
      del: (key) => query(DELETE_SESSION, [key]),
    },
    state: {
      get: (key) => first('record', GET_STATE, [key]),
      set: (key, text) => query(SET_STATE, [key, text, stateLife]),
      del: (key) => query(DELETE_STATE, [key]),
    },
    lock: {
      claim: async (key, owner, staleMark) => (await first('mark', CLAIM, [key, owner, staleMark, lockLife])) ?? '',
      renew: async (key, owner) => (await query(RENEW, [key, owner, lockLife])).length > 0,
      release: (key, owner) => query(RELEASE, [key, owner]),
    },
  }
}

// The peers ship no database adapters. Each gets the cheapest that is correct: one statement to read or write a
// session, one to take a lock and one to free it. None times out within a run, so that a call which fails is the
// peer's own failure, and no lock is left behind.
import { randomUUID } from 'node:crypto'
import type { DatabaseSync } from 'node:sqlite'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Pool } from 'pg'
import type { Setup } from './libraries.ts'

export type PeerStores = Pick<Setup, 'sessions' | 'requestLock'>

/** Longer than any run, so that no lock is lost and none needs renewing. */
const LEASE_MS = 600_000
const LOCK_RETRY_MS = 50

type LockStep = (name: string, owner: string) => Promise<unknown>

function lockWith(take: LockStep, free: LockStep): PeerStores['requestLock'] {
  return async (name: string, work: () => any) => {
    const owner = randomUUID()
    while (!(await take(name, owner))) await sleep(LOCK_RETRY_MS)
    try {
      return await work()
    } finally {
      await free(name, owner)
    }
  }
}

const RELEASE = "if redis.call('get', KEYS[1]) == ARGV[1] then redis.call('del', KEYS[1]) end"

export function redisPeerStores(client: any, prefix: string): PeerStores {
  const redis = client.withCommandOptions({ timeout: 0 })
  return {
    sessions: {
      get: (key) => redis.get(`${prefix}:${key}`),
      set: (key, text) => redis.set(`${prefix}:${key}`, text),
      del: (key) => redis.del(`${prefix}:${key}`),
    },
    requestLock: lockWith(
      (name, owner) => redis.set(name, owner, { condition: 'NX', expiration: { type: 'PX', value: LEASE_MS } }),
      (name, owner) => redis.eval(RELEASE, { keys: [name], arguments: [owner] }),
    ),
  }
}

/** An advisory lock would keep one of the pool's connections, and ten holders would leave none to read with. */
export function postgresPeerStores(pool: Pool): Promise<PeerStores> {
  return sqlPeerStores(async (text, ...values) => (await pool.query(text, values)).rows)
}

export function sqlitePeerStores(db: DatabaseSync): Promise<PeerStores> {
  db.exec(`PRAGMA busy_timeout = ${LEASE_MS}`)
  const statements = new Map<string, ReturnType<DatabaseSync['prepare']>>()
  return sqlPeerStores(async (text, ...values) => {
    if (!statements.has(text)) statements.set(text, db.prepare(text.replace(/\$\d/g, '?')))
    return statements.get(text)!.all(...values)
  })
}

const SAVE = 'INSERT INTO sessions VALUES ($1, $2) ON CONFLICT (did) DO UPDATE SET record = excluded.record'
const TAKE_LOCK = `INSERT INTO locks VALUES ($1, $2, $3) ON CONFLICT (name)
  DO UPDATE SET owner = excluded.owner, expires = excluded.expires WHERE locks.expires < $4 RETURNING owner`

async function sqlPeerStores(run: (text: string, ...values: (string | number)[]) => Promise<any[]>) {
  await run('CREATE TABLE IF NOT EXISTS sessions (did TEXT PRIMARY KEY, record TEXT)')
  await run('CREATE TABLE IF NOT EXISTS locks (name TEXT PRIMARY KEY, owner TEXT, expires BIGINT)')
  return {
    sessions: {
      get: async (did: string) => (await run('SELECT record FROM sessions WHERE did = $1', did))[0]?.record,
      set: (did: string, record: string) => run(SAVE, did, record),
      del: (did: string) => run('DELETE FROM sessions WHERE did = $1', did),
    },
    requestLock: lockWith(
      async (name, owner) => (await run(TAKE_LOCK, name, owner, Date.now() + LEASE_MS, Date.now())).length > 0,
      (name, owner) => run('DELETE FROM locks WHERE name = $1 AND owner = $2', name, owner),
    ),
  }
}

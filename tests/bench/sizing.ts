// Measures the figures under "Sizing a database" in README.md.
import { randomBytes } from 'node:crypto'
import { DatabaseSync } from 'node:sqlite'
import { postgresStores } from 'atproto-oauth-core/postgres'
import { type DatabaseOptions, type DatabaseStores, redisStores } from 'atproto-oauth-core/redis'
import { sqliteStores } from 'atproto-oauth-core/sqlite'
import { WebKey } from 'atproto-oauth-core/web'
import pg from 'pg'
import { createClient } from 'redis'
import { approve } from '../../demo/approve.ts'
import { createApp, GET_SESSION } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import { startNetwork } from '../support/local-network.ts'
import { startPostgres } from '../support/postgres-server.ts'
import { startRedis } from '../support/redis-server.ts'

const RECORDS = 20_000
const BATCH = 50

interface Measured {
  stores(options?: DatabaseOptions): DatabaseStores | Promise<DatabaseStores>
  commands(): Promise<number>
  bytes(): Promise<number>
  clear(): Promise<unknown>
}

const [network, redisServer, postgresServer] = [await startNetwork(), await startRedis(), await startPostgres()]
const redis = await createClient({ url: redisServer.url }).connect()
let statements = 0
const pool = new pg.Pool({ connectionString: postgresServer.url }).on('acquire', () => statements++)
let redisCommands = 0
const counted = { eval: (script, options) => ++redisCommands && redis.eval(script, options) }
const sqlite = new DatabaseSync(':memory:')
let sqliteStatements = 0

const databases: Record<string, Measured> = {
  Redis: {
    stores: (options) => redisStores(counted as any, options),
    commands: async () => redisCommands,
    bytes: async () => Number((await redis.info('memory')).match(/used_memory:(\d+)/)![1]),
    clear: () => redis.flushAll(),
  },
  PostgreSQL: {
    stores: (options) => postgresStores(pool, options),
    commands: async () => statements,
    async bytes() {
      const size = "pg_total_relation_size('atproto_oauth_sessions') + pg_total_relation_size('atproto_oauth_states')"
      return Number((await pool.query(`SELECT ${size} AS bytes`)).rows[0].bytes)
    },
    clear: () => pool.query('TRUNCATE atproto_oauth_sessions, atproto_oauth_states'),
  },
  SQLite: {
    stores: (options) =>
      sqliteStores((text, values) => ++sqliteStatements && sqlite.prepare(text).all(...values), options),
    commands: async () => sqliteStatements,
    bytes: async () => Number(sqlite.prepare('SELECT sum(pgsize) AS bytes FROM dbstat').get()!.bytes),
    clear: async () => sqlite.exec('DELETE FROM atproto_oauth_sessions; DELETE FROM atproto_oauth_states'),
  },
}

/** Takes one account through every step, and keeps its records as samples. */
async function countCommands(database: Measured) {
  // Without the caches, whose commands depend on the time.
  const { sessionStore, stateStore, requestLock } = await database.stores()
  const stores = { sessionStore, stateStore, requestLock }
  await sessionStore.get('makes the tables')
  const keyset = [await WebKey.generate()]
  const { client } = createApp({ ...network.clientOptions, ...stores, keyset, clientMetadata: hostedMetadata('app') })
  await network.registerClient(client.clientMetadata)
  const user = await network.createAccount()
  const counts: Record<string, number> = {}
  async function count<T>(step: string, work: () => Promise<T>): Promise<T> {
    const before = await database.commands()
    const result = await work()
    counts[step] = (await database.commands()) - before
    return result
  }

  const params = await approve(await count('authorize()', () => client.authorize(user.handle)), user)
  const state = await stores.stateStore.get(params.get('state')!)
  await count('callback()', () => client.callback(params))
  const session = await count('restore()', () => client.restore(user.did))
  await count('fetchHandler()', async () => (await session.fetchHandler(GET_SESSION)).text())
  await count('restore() that refreshes', () => client.restore(user.did, true))
  const samples = { sessionStore: await stores.sessionStore.get(user.did), stateStore: state }
  await count('signOut()', () => session.signOut())
  return { counts, samples }
}

async function bytesPerRecord(database: Measured, kind: string, record: unknown, secrets?: Uint8Array[]) {
  const store = (await database.stores({ secrets }))[kind]
  const newKey = () => `did:plc:${randomBytes(12).toString('hex')}`
  await database.clear()
  const before = await database.bytes()
  for (let written = 0; written < RECORDS; written += BATCH) {
    await Promise.all(Array.from({ length: BATCH }, () => store.set(newKey(), record)))
  }
  return Math.round(((await database.bytes()) - before) / RECORDS)
}

try {
  for (const [name, database] of Object.entries(databases)) {
    const { counts, samples } = await countCommands(database)
    console.log(`${name}: commands`, counts)
    for (const [kind, record] of Object.entries(samples)) {
      const plain = await bytesPerRecord(database, kind, record)
      const encrypted = await bytesPerRecord(database, kind, record, [randomBytes(32)])
      console.log(`${name}: bytes per record of the ${kind}`, { plain, encrypted })
    }
  }
} finally {
  redis.destroy()
  await pool.end()
  await Promise.all([network.close(), redisServer.close(), postgresServer.close()])
}

// The job's databases. Drivers are imported on use, so that a process loads only one.
import type { Name, Setup } from './libraries.ts'
import { postgresPeerStores, redisPeerStores, sqlitePeerStores } from './peer-stores.ts'

export interface Connection {
  /** `stores` for this library, and `sessions` and `requestLock` for a peer. */
  storage: Partial<Pick<Setup, 'stores' | 'sessions' | 'requestLock'>>
  close(): unknown
}

interface Database {
  title: string
  start(): Promise<{ url: string; close(): Promise<unknown> }>
  /** A connection that only prepares or checks a run need not wait for the disk. */
  connect(url: string, library: Name, options?: { skipsDiskSync: boolean }): Promise<Connection>
}

export const DATABASES = {
  sqlite: {
    title: 'SQLite',
    start: async () => (await import('../support/sqlite-file.ts')).sqliteFile(),
    async connect(file, library, options) {
      const db = new (await import('node:sqlite')).DatabaseSync(file)
      if (options?.skipsDiskSync) db.exec('PRAGMA synchronous = OFF')
      const close = () => db.close()
      if (library !== 'ours') return { storage: await sqlitePeerStores(db), close }
      const { sqliteStores } = await import('atproto-oauth-core/sqlite')
      return { storage: { stores: sqliteStores(db) }, close }
    },
  },

  postgres: {
    title: 'PostgreSQL',
    start: async () => (await import('../support/postgres-server.ts')).startPostgres(),
    async connect(connectionString, library, options) {
      const { Pool } = await import('pg')
      const settings = options?.skipsDiskSync ? { options: '-c synchronous_commit=off' } : {}
      const pool = new Pool({ connectionString, ...settings }).on('error', ignore)
      const close = () => pool.end()
      if (library !== 'ours') return { storage: await postgresPeerStores(pool), close }
      const { postgresStores } = await import('atproto-oauth-core/postgres')
      return { storage: { stores: await postgresStores(pool) }, close }
    },
  },

  redis: {
    title: 'Redis',
    start: async () => (await import('../support/redis-server.ts')).startRedis(),
    async connect(url, library) {
      const { createClient } = await import('redis')
      const redis = await createClient({ url }).on('error', ignore).connect()
      const close = () => redis.destroy()
      if (library !== 'ours') return { storage: redisPeerStores(redis, library), close }
      const { redisStores } = await import('atproto-oauth-core/redis')
      return { storage: { stores: redisStores(redis) }, close }
    },
  },
} satisfies Record<string, Database>

export type DatabaseName = keyof typeof DATABASES
export const DATABASE_NAMES = Object.keys(DATABASES) as DatabaseName[]

function ignore(): void {}

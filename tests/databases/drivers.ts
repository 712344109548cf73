// Every way to connect, with each driver's default settings, as an app would have them.
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { request } from 'node:http'
import { json } from 'node:stream/consumers'
import { postgresStores } from 'atproto-oauth-core/postgres'
import { type DatabaseOptions, type DatabaseStores, redisStores } from 'atproto-oauth-core/redis'
import { sqliteStores } from 'atproto-oauth-core/sqlite'

export interface Connection {
  stores(options?: DatabaseOptions): Promise<DatabaseStores>
  close(): unknown
}

const ignore = () => {}
const BUN_SQLITE = 'bun:sqlite'

// Imported on use, so that each process of a fleet loads one driver.
export const drivers = {
  async redis(url: string): Promise<Connection> {
    const { createClient } = await import('redis')
    const client = await createClient({ url }).on('error', ignore).connect()
    return { stores: async (options) => redisStores(client, options), close: () => client.destroy() }
  },
  async 'redis cluster'(url: string): Promise<Connection> {
    const { createCluster } = await import('redis')
    const cluster = createCluster({ rootNodes: [{ url }] })
    await cluster.on('error', ignore).connect()
    return { stores: async (options) => redisStores(cluster, options), close: () => cluster.destroy() }
  },
  async 'redis 4 in legacyMode'(url: string): Promise<Connection> {
    const { createClient } = await import('redis-4')
    const client = createClient({ url, legacyMode: true }).on('error', ignore)
    await client.connect()
    return { stores: async (options) => redisStores(client, options), close: () => client.disconnect() }
  },
  ioredis: (url: string) => ioredis(({ Redis }) => new Redis(url)),
  'ioredis cluster': (url: string) => ioredis(({ Cluster }) => new Cluster([url])),
  pg: (url: string) => pool(url, 5),
  'pg pool of one': (url: string) => pool(url, 1),
  async 'postgres.js'(url: string): Promise<Connection> {
    // As the manual asks for behind PgBouncer.
    const sql = (await import('postgres')).default(url, { max_pipeline: 1 } as object)
    return documented('postgres.js', { sql }, () => sql.end())
  },
  async Neon(url: string): Promise<Connection> {
    const { neon, neonConfig } = await import('@neondatabase/serverless')
    neonConfig.fetchEndpoint = (host, port) => `http://${host}:${port}/sql`
    return documented('Neon over HTTP', { sql: neon(url) }, ignore)
  },
  async 'Drizzle on pg'(url: string): Promise<Connection> {
    const db = (await import('drizzle-orm/node-postgres')).drizzle(url)
    db.$client.on('error', ignore)
    return documented('Drizzle on PostgreSQL', { db, ...(await import('drizzle-orm')) }, () => db.$client.end())
  },
  async 'Drizzle on postgres.js'(url: string): Promise<Connection> {
    const db = (await import('drizzle-orm/postgres-js')).drizzle(url)
    return documented('Drizzle on PostgreSQL', { db, ...(await import('drizzle-orm')) }, () => db.$client.end())
  },
  async 'Kysely on pg'(connectionString: string): Promise<Connection> {
    const { Kysely, PostgresDialect, CompiledQuery } = await import('kysely')
    const { Pool } = await import('pg')
    const db = new Kysely({
      dialect: new PostgresDialect({ pool: new Pool({ connectionString }).on('error', ignore) }),
      plugins: await kyselyPlugins(),
    })
    return documented('Kysely on PostgreSQL', { db, CompiledQuery }, () => db.destroy())
  },
  'node:sqlite': async (file: string) => sqlite(new (await import('node:sqlite')).DatabaseSync(file)),
  'better-sqlite3': async (file: string) => sqlite(await betterSqlite(file)),
  'bun:sqlite': async (file: string) => sqlite(new (await import(/* @vite-ignore */ BUN_SQLITE)).Database(file)),
  libSQL: async (file: string) => sqlite((await import('@libsql/client')).createClient({ url: `file:${file}` })),
  'libSQL 0.17': async (file: string) =>
    sqlite((await import('libsql-client-0.17')).createClient({ url: `file:${file}` })),
  async 'SQLite over HTTP'(url: string): Promise<Connection> {
    async function run(text: string, values: string[]) {
      // With node:http, a request's head and body leave as one message.
      const [response] = await once(request(url, { method: 'POST' }).end(JSON.stringify({ text, values })), 'response')
      const { rows, error }: any = await json(response)
      if (error) throw new Error(error)
      return rows
    }
    return { stores: async (options) => sqliteStores(run, options), close: ignore }
  },
  async 'Drizzle on better-sqlite3'(file: string): Promise<Connection> {
    const db = (await import('drizzle-orm/better-sqlite3')).drizzle(file)
    return documented('Drizzle on SQLite', { db }, () => db.$client.close())
  },
  async 'Kysely on better-sqlite3'(file: string): Promise<Connection> {
    const { Kysely, SqliteDialect, CompiledQuery } = await import('kysely')
    const db = new Kysely({
      dialect: new SqliteDialect({ database: await betterSqlite(file) }),
      plugins: await kyselyPlugins(),
    })
    return documented('Kysely on SQLite', { db, CompiledQuery }, () => db.destroy())
  },
}

export type Driver = keyof typeof drivers

async function ioredis(create: (library: typeof import('ioredis')) => any): Promise<Connection> {
  const client = create(await import('ioredis')).on('error', ignore)
  await once(client, 'ready')
  return { stores: async (options) => redisStores(client, options), close: () => client.disconnect() }
}

async function pool(connectionString: string, max: number): Promise<Connection> {
  const { Pool } = await import('pg')
  const pool = new Pool({ connectionString, max }).on('error', ignore)
  return { stores: (options) => postgresStores(pool, options), close: () => pool.end() }
}

/** The two that change the rows of a result. */
async function kyselyPlugins() {
  const { CamelCasePlugin, ParseJSONResultsPlugin } = await import('kysely')
  return [new ParseJSONResultsPlugin(), new CamelCasePlugin()]
}

const betterSqlite = async (file: string) => new (await import('better-sqlite3')).default(file)

function sqlite(db: any): Connection {
  return { stores: async (options) => sqliteStores(db, options), close: () => db.close() }
}

/** Runs the line that follows the comment `title` in the manual, with `names` in scope. */
function documented(title: string, { db, sql, CompiledQuery }: any, close: () => unknown): Connection {
  const lines = readFileSync(new URL('../../docs/reference/stores.md', import.meta.url), 'utf8').split('\n')
  const line = lines[lines.indexOf(`// ${title}`) + 1]
  const run = new Function('db', 'sql', 'CompiledQuery', 'postgresStores', 'sqliteStores', `return async () => ${line}`)
  return {
    async stores(options) {
      const entries = [postgresStores, sqliteStores].map((entry) => (given: any) => entry(given, options))
      return run(db, sql, CompiledQuery, ...entries)()
    },
    close,
  }
}

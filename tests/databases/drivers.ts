// Every way to connect, with each driver's default settings, as an app would have them.
import { once } from 'node:events'
import { postgresStores } from 'atproto-oauth-core/postgres'
import { type DatabaseOptions, type DatabaseStores, redisStores } from 'atproto-oauth-core/redis'

export interface Connection {
  stores(options?: DatabaseOptions): Promise<DatabaseStores>
  close(): unknown
}

const ignore = () => {}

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
  ioredis: (url: string) => ioredis(({ Redis }) => new Redis(url)),
  'ioredis cluster': (url: string) => ioredis(({ Cluster }) => new Cluster([url])),
  pg: (url: string) => pool(url, 5),
  'pg pool of one': (url: string) => pool(url, 1),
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

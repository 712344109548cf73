import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { sqliteStores } from 'atproto-oauth-core/sqlite'
import { jsonStore, memoryStore } from 'atproto-oauth-core/web'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { TextRecords } from '../support/app.ts'
import { installed } from '../support/installed.ts'
import { startPgBouncer, startPostgres } from '../support/postgres-server.ts'
import { startRedis, startRedisCluster } from '../support/redis-server.ts'
import { sqliteFile } from '../support/sqlite-file.ts'
import { databaseContract, storeContract } from './contract.ts'
import { useD1 } from './d1.ts'
import type { Driver } from './drivers.ts'
import { connect, SECRET } from './helpers.ts'
import { startNeon } from './neon.ts'

class ConditionalTexts extends TextRecords {
  compareAndSet(key: string, expected?: string, next?: string) {
    if (this.texts.get(key) !== expected) return false
    return next === undefined ? this.texts.delete(key) || true : !!this.texts.set(key, next)
  }
}

describe.each<[string, () => unknown]>([
  ['memoryStore', memoryStore],
  ['jsonStore', () => jsonStore(new ConditionalTexts())],
  ['jsonStore with secrets', () => jsonStore(new ConditionalTexts(), { secrets: [SECRET] })],
])('%s', (_name, create) => storeContract(async () => ({ sessionStore: create(), stateStore: create() })))

async function startPooledPostgres() {
  const postgres = await startPostgres()
  const pooler = await startPgBouncer(postgres)
  return { url: pooler.url, close: () => pooler.close().then(postgres.close) }
}

// A file each: two copies of SQLite in one process do not see each other's locks.
const SQLITE: Driver[] = [
  'node:sqlite',
  'better-sqlite3',
  'libSQL',
  'libSQL 0.17',
  'Drizzle on better-sqlite3',
  'Kysely on better-sqlite3',
]

describe.each<[string, () => Promise<{ url: string; close(): unknown }>, Driver[]]>([
  ['Redis', startRedis, ['redis', 'ioredis', 'redis 4 in legacyMode']],
  ['Redis Cluster', startRedisCluster, ['redis cluster', 'ioredis cluster']],
  ['PostgreSQL', startPostgres, ['pg', 'pg pool of one', 'Drizzle on pg', 'Drizzle on postgres.js', 'Kysely on pg']],
  ['PgBouncer', startPooledPostgres, ['pg', 'postgres.js']],
  ["Neon's HTTP proxy, as a stand-in", startNeon, ['Neon']],
  ...SQLITE.map((driver): any => ['SQLite', sqliteFile, [driver]]),
])('%s', (_name, start, drivers) => {
  let server: Awaited<ReturnType<typeof start>>
  beforeAll(async () => {
    server = await start()
  })
  afterAll(() => server.close())
  describe.each(drivers)('%s', (driver) => databaseContract((options) => connect(driver, server.url, options)))
})

describe('D1', () => {
  const d1 = useD1()
  databaseContract(async (options) => sqliteStores(d1.db, options))
})

test('bun:sqlite keeps the contract', { timeout: 180_000 }, async () => {
  const path = (relative: string) => fileURLToPath(new URL(relative, import.meta.url))
  const args = ['test', '--timeout', '60000', path('./contract.bun.ts')]
  const { stderr } = await promisify(execFile)(installed('.bin/bun'), args, { cwd: path('.') })
  expect(stderr).toMatch(/ [1-9]\d+ pass\n 0 fail/)
})

import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { compile } from '../unit/types/compile.ts'

const page = readFileSync(new URL('../../docs/reference/stores.md', import.meta.url), 'utf8')
const DECLARATIONS = {
  'postgres.js': "sql: import('postgres').Sql",
  'Neon over HTTP': "sql: import('@neondatabase/serverless').NeonQueryFunction<false, false>",
  'Drizzle on PostgreSQL': "db: import('drizzle-orm/node-postgres').NodePgDatabase",
  'Drizzle on SQLite': "db: ReturnType<typeof import('drizzle-orm/libsql').drizzle>",
  'Kysely on PostgreSQL': 'db: Kysely<{ posts: { id: number } }>',
  'Kysely on SQLite': 'db: Kysely<{ posts: { id: number } }>',
}

test("the manual's ORM lines compile, and so do the drivers", { timeout: 180_000 }, () => {
  const lines = [...page.match(/```js\n([^`]*)```/)![1].matchAll(/^\/\/ (.*)\n(.*)/gm)]
  expect(lines.map(([, title]) => title)).toEqual(Object.keys(DECLARATIONS))
  const text = `
    import { postgresStores } from 'atproto-oauth-core/postgres'
    import { redisStores } from 'atproto-oauth-core/redis'
    import { sqliteStores } from 'atproto-oauth-core/sqlite'
    import { sql } from 'drizzle-orm'
    import { CompiledQuery, type Kysely } from 'kysely'
    ${lines.map(([, title, line]) => `;async (${DECLARATIONS[title]}) => ${line}`).join('\n')}
    ;(db: import('node:sqlite').DatabaseSync) => sqliteStores(db)
    ;(db: import('better-sqlite3').Database) => sqliteStores(db)
    ;(db: import('../node_modules/@cloudflare/workers-types/index.ts').D1Database) => sqliteStores(db)
    ;(client: import('libsql-client-0.17').Client) => sqliteStores(client)
    ;(client: import('ioredis').Cluster) => redisStores(client)
    // @ts-expect-error
    sqliteStores('auth.db')`
  const path = 'tests/databases/manual.ts'
  expect(compile([], new Map([[path, text]]))(path)).toEqual([])
})

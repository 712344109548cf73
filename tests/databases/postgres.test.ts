import { readFileSync } from 'node:fs'
import { postgresStores } from 'atproto-oauth-core/postgres'
import pg from 'pg'
import postgresJs from 'postgres'
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest'
import { failureOf } from '../support/app.ts'
import { type PostgresServer, sql, startPostgres } from '../support/postgres-server.ts'
import { connect, DID, eventually, expectNoSecrets, hold, SECRET, sampleSession, sampleState } from './helpers.ts'

let postgres: PostgresServer
let url: string
beforeAll(async () => {
  postgres = await startPostgres()
})
beforeEach(async () => {
  url = await postgres.createDatabase()
})
afterAll(() => postgres.close())

const keysOf = async (table: string) =>
  (await sql(url, `SELECT key FROM atproto_oauth_${table} ORDER BY key`)).map(({ key }) => key)

function poolOfOne() {
  const pool = new pg.Pool({ connectionString: url, max: 1 })
  onTestFinished(() => pool.end())
  return pool
}

/** Makes every write of a session wait, until the function that this gives is called. */
async function blockWrites(statement = 'LOCK atproto_oauth_sessions IN SHARE MODE') {
  const blocker = new pg.Client(url)
  await blocker.connect()
  await blocker.query(`BEGIN; ${statement}`)
  return () => blocker.end()
}

test.each(['read committed', 'serializable'])('instances start together and share a lock under %s', async (level) => {
  await sql(url, `ALTER DATABASE ${new URL(url).pathname.slice(1)} SET default_transaction_isolation = '${level}'`)
  const instances = await Promise.all(Array.from({ length: 12 }, () => connect('pg', url)))
  const [session, state] = [await sampleSession(), await sampleState()]
  await Promise.all(
    instances.flatMap(({ requestLock, sessionStore, stateStore }) => [
      stateStore.set('abc', state),
      requestLock('name', async () => sessionStore.set(DID, session)),
    ]),
  )
  await connect('pg', url)
  expect(await keysOf('sessions')).toEqual([`atproto-oauth:session:${DID}`])
  expect(await keysOf('locks')).toEqual([])
})

test('the documented SQL makes the same tables, for a role that may not', async () => {
  const page = readFileSync(new URL('../../docs/reference/stores.md', import.meta.url), 'utf8')
  const documented = page.match(/```sql\n([^`]*)```/)![1]
  await sql(url, 'CREATE ROLE limited LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC')
  const limited = url.replace('app@', 'limited@')
  await expect(connect('pg', limited)).rejects.toMatchObject({
    code: 'config_invalid',
    message: expect.stringMatching(/permission denied.*docs\/reference\/stores\.md/),
  })

  await sql(url, `${documented}; GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO limited`)
  const { requestLock, sessionStore, stateStore, ...more } = await connect('pg', limited, { secrets: [SECRET] })
  await requestLock('name', async () => sessionStore.set(DID, await sampleSession()))
  await stateStore.set('abc', await sampleState())
  expect(await more.loginStore.compareAndSet(DID, undefined, 'text', 60_000)).toBe(true)
  await more.dpopNonceCache.set('https://pds.test', 'nonce')
  expect(await more.reencrypt()).toEqual({ rewritten: 0, unreadable: 0 })

  const automatic = await postgres.createDatabase()
  await connect('pg', automatic)
  const layout = `
    SELECT concat_ws(' ', table_name, column_name, data_type, is_nullable, collation_name) AS line
    FROM information_schema.columns WHERE table_schema = 'public'
    UNION SELECT indexdef FROM pg_indexes WHERE schemaname = 'public' ORDER BY 1`
  expect(await sql(url, layout)).toHaveLength(13)
  expect(await sql(url, layout)).toEqual(await sql(automatic, layout))
})

test("an operator's calls reach the records of tables that sort by language", async () => {
  const plain = await connect('pg', url)
  await sql(url, 'ALTER TABLE atproto_oauth_sessions ALTER key TYPE text COLLATE "en-x-icu"')
  await plain.sessionStore.set(DID, await sampleSession())
  const stores = await connect('pg', url, { secrets: [SECRET] })
  expect(await Array.fromAsync(stores.listDids())).toEqual([DID])
  expect(await stores.reencrypt()).toEqual({ rewritten: 1, unreadable: 0 })
})

test('an expired sign-in is never read, and a new one removes it and abandoned locks', async () => {
  const stores = await connect('pg', url, { prefix: '' })
  const state = await sampleState()
  for (const key of ['old', 'recent']) await stores.stateStore.set(key, state)
  const release = await hold(stores, 'held')
  await sql(
    url,
    `UPDATE atproto_oauth_states SET expires_at = expires_at - interval '61 minutes' WHERE key = 'state:old';
     UPDATE atproto_oauth_states SET expires_at = expires_at - interval '55 minutes' WHERE key = 'state:recent';
     INSERT INTO atproto_oauth_locks VALUES ('lock:abandoned', 'gone', 0, now() - interval '1 minute')`,
  )
  expect(await stores.stateStore.get('old')).toBeUndefined()
  await stores.stateStore.set('new', state)
  expect(await keysOf('states')).toEqual(['state:new', 'state:recent'])
  expect(await keysOf('locks')).toEqual(['lock:held'])
  await release()
})

test("the app's own queries run on a pool of one while the lock is held", async () => {
  const pool = poolOfOne()
  const { requestLock } = await postgresStores(pool)
  expect((await requestLock('name', () => pool.query('SELECT 1 AS one'))).rows).toEqual([{ one: 1 }])
})

test('a write that timed out waiting for a connection is not sent later', async () => {
  const pool = poolOfOne()
  const { sessionStore } = await postgresStores(pool, { timeoutMs: 3000 })
  const busy = await pool.connect()
  await expect(sessionStore.set(DID, await sampleSession())).rejects.toMatchObject({ code: 'store_failed' })
  busy.release()
  expect(await sessionStore.get(DID)).toBeUndefined()
})

test('a statement that hangs does not keep its connection', async () => {
  const { sessionStore, stateStore } = await postgresStores(poolOfOne(), { timeoutMs: 3000 })
  const unblock = await blockWrites()
  await expect(sessionStore.set(DID, await sampleSession())).rejects.toMatchObject({ code: 'store_failed' })
  expect(await stateStore.get('abc')).toBeUndefined()
  await unblock()
})

test.each([
  ['table', 'LOCK atproto_oauth_sessions'],
  ['rows', 'UPDATE atproto_oauth_sessions SET record = record'],
])(
  'while a migration locks the %s, no more backends wait than about the size of the pool',
  async (_name, migration) => {
    const pool = new pg.Pool({ connectionString: url, max: 10 })
    onTestFinished(() => pool.end())
    const session = await sampleSession()
    const patient = await postgresStores(pool)
    await patient.sessionStore.set(DID, session)
    const { sessionStore } = await postgresStores(pool, { timeoutMs: 1000, lazy: true })
    const unblock = await blockWrites(migration)
    for (let round = 0; round < 5; round++) {
      await Promise.all(Array.from({ length: 20 }, () => failureOf(sessionStore.set(DID, session) as Promise<void>)))
    }
    const waiting = await sql(url, "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock'")
    await unblock()
    expect(waiting.length).toBeLessThanOrEqual(15)
    await patient.sessionStore.del(DID)
  },
)

test('with lazy, nothing is sent until the stores are used', async () => {
  const pool = poolOfOne()
  const { sessionStore } = await postgresStores(pool, { lazy: true })
  expect(pool.totalCount).toBe(0)
  await sessionStore.set(DID, await sampleSession())
  expect(await keysOf('sessions')).toHaveLength(1)
})

test('a connection that breaks while it is borrowed fails the call, and not the process', async () => {
  const pool = poolOfOne()
  const { sessionStore } = await postgresStores(pool, { timeoutMs: 50_000 })
  const unblock = await blockWrites()
  const borrowed = new Promise<any>((resolve) => pool.once('acquire', resolve))
  const write = failureOf(sessionStore.set(DID, await sampleSession()) as Promise<void>)
  await eventually(async () => expect(await sql(url, 'SELECT FROM pg_locks WHERE NOT granted')).toHaveLength(1))
  ;(await borrowed).connection.stream.destroy()
  expect(await write).toMatchObject({ code: 'store_failed', retryable: true })
  await unblock()
  await sessionStore.set(DID, await sampleSession())
})

test.each([
  ['the server in its detail', 'pg', "record = ''", '23514'],
  ['the server in its message', 'pg', 'record::integer > 0', '22P02'],
  ['an ORM', 'Drizzle on pg', "record = ''", '23514'],
] as const)('when %s quotes the row, the error gives the code and no secret', async (_name, driver, check, code) => {
  const { sessionStore } = await connect(driver, url, { prefix: '' })
  await sql(url, `ALTER TABLE atproto_oauth_sessions ADD CHECK (${check})`)
  const session = await sampleSession()
  const error = await failureOf(sessionStore.set('k', session) as Promise<void>)
  expect(error).toMatchObject({ code: 'store_failed', retryable: true, cause: { code } })
  expectNoSecrets(error, session)
})

test('refuses what is not a pool, and bad options before it makes anything', async () => {
  for (const given of [undefined, url, new pg.Client(url)] as any[]) {
    await expect(postgresStores(given)).rejects.toThrow(/takes a Pool/)
  }
  await expect(postgresStores(postgresJs(url) as any)).rejects.toThrow(/sql\.unsafe/)
  await expect(connect('pg', url, { secrets: [] })).rejects.toMatchObject({ code: 'config_invalid' })
  expect(await sql(url, "SELECT FROM pg_tables WHERE schemaname = 'public'")).toEqual([])
})

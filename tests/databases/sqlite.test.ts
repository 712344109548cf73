import { readFileSync } from 'node:fs'
import { DatabaseSync } from 'node:sqlite'
import { setTimeout as sleep } from 'node:timers/promises'
import { sqliteStores } from 'atproto-oauth-core/sqlite'
import Database from 'better-sqlite3'
import { drizzle } from 'drizzle-orm/better-sqlite3'
import LibSqlDatabase from 'libsql'
import { expect, onTestFinished, test, vi } from 'vitest'
import { failureOf } from '../support/app.ts'
import { bundle } from '../support/bundle.ts'
import { sqliteFile } from '../support/sqlite-file.ts'
import { startD1 } from './d1.ts'
import { connect, DID, eventually, NEVER_STALE, sampleSession } from './helpers.ts'

async function newFile() {
  const file = await sqliteFile()
  onTestFinished(file.close)
  return file
}

/** Stores on a database in memory, with the statements that they send. */
function observed() {
  const db = new DatabaseSync(':memory:')
  const run = vi.fn((text: string, values: string[]) => db.prepare(text).all(...values))
  return { db, run, ...sqliteStores(run) }
}

test('nothing is sent before the first use, which makes the documented tables', async () => {
  const { db, run, sessionStore } = observed()
  await sleep(10)
  expect(run).not.toHaveBeenCalled()
  expect(await sessionStore.get(DID)).toBeUndefined()

  const page = readFileSync(new URL('../../docs/reference/stores.md', import.meta.url), 'utf8')
  const documented = new DatabaseSync(':memory:')
  documented.exec([...page.matchAll(/```sql\n([^`]*)```/g)][1][1])
  const layout = (of: DatabaseSync) => of.prepare('SELECT sql FROM sqlite_master WHERE sql NOTNULL ORDER BY name').all()
  expect(layout(db)).toHaveLength(4)
  expect(layout(db)).toEqual(layout(documented))
})

test('a busy database is waited for without stopping the process, and named if it stays busy', async () => {
  const file = await newFile()
  const [patient, hasty] = await Promise.all(
    [50_000, 1000].map((timeoutMs) => connect('node:sqlite', file.url, { timeoutMs })),
  )
  await file.crash()
  const session = await sampleSession()
  const write = patient.sessionStore.set(DID, session)
  const error = await failureOf(hasty.sessionStore.get(DID) as Promise<unknown>)
  expect(error).toMatchObject({
    code: 'store_failed',
    retryable: true,
    message: expect.stringMatching(/locked|took over/),
  })
  await file.start()
  await write
  expect((await patient.sessionStore.get(DID))?.tokenSet).toEqual(session.tokenSet)
})

test.each([DatabaseSync, Database])(
  "a write does not join the app's transaction, which may roll back (%#)",
  async (Driver) => {
    const db = new Driver(':memory:')
    const { sessionStore } = sqliteStores(db)
    await sessionStore.del(DID)
    db.exec('BEGIN')
    const write = sessionStore.set(DID, await sampleSession())
    await sleep(50)
    db.exec('ROLLBACK')
    await write
    expect(await sessionStore.get(DID)).toBeDefined()
  },
)

test.each([
  ['a writer', 'libSQL', 'BEGIN EXCLUSIVE'],
  ['a reader', 'libSQL', 'BEGIN; SELECT * FROM atproto_oauth_sessions'],
  ['a writer', 'libSQL 0.17', 'BEGIN EXCLUSIVE'],
  ['a reader', 'libSQL 0.17', 'BEGIN; SELECT * FROM atproto_oauth_sessions'],
] as const)('after waiting for %s, %s has committed what it says, and holds no lock', async (_name, driver, begin) => {
  const { url } = await newFile()
  const open = () => connect(driver, url, { timeoutMs: 50_000 })
  const [{ sessionStore }, other] = [await open(), await open()]
  await sessionStore.del(DID)
  // The same copy of SQLite, which sees this process's own locks.
  const blocker = new LibSqlDatabase(url)
  blocker.exec(begin)
  const calls = Promise.all([sessionStore.get(DID), sessionStore.set(DID, await sampleSession())])
  await sleep(200)
  blocker.exec('ROLLBACK')
  await calls
  blocker.exec('BEGIN EXCLUSIVE; ROLLBACK')
  expect(await other.sessionStore.get(DID)).toBeDefined()
})

test("the process's timers run between the batches of an operator's call", async () => {
  const { db, run, sessionStore, dropIdleSessions } = observed()
  const session = await sampleSession()
  session.tokenSet.expires_at = '2020-01-01T00:00:00Z'
  for (let n = 0; n < 300; n++) await sessionStore.set(`did:web:${n}`, session)
  vi.useFakeTimers({ toFake: ['Date'] })
  onTestFinished(() => void vi.useRealTimers())
  run.mockImplementation((text, values) => {
    vi.advanceTimersByTime(10)
    return db.prepare(text).all(...values)
  })
  const leftMeanwhile: number[] = []
  const timer = setInterval(() => leftMeanwhile.push(db.prepare('SELECT key FROM atproto_oauth_sessions').all().length))
  onTestFinished(() => clearInterval(timer))
  expect(await dropIdleSessions({ idleMs: 86_400_000 })).toEqual({ dropped: 300, unreadable: 0 })
  expect(leftMeanwhile).toContain(100)
})

test('a nonce that changes with every answer is written once in ten seconds', async () => {
  const { dpopNonceCache, run } = observed()
  vi.useFakeTimers({ toFake: ['Date'] })
  onTestFinished(() => void vi.useRealTimers())
  await dpopNonceCache.set('https://pds.test', 'first')
  run.mockClear()
  for (let n = 0; n < 100; n++) await dpopNonceCache.set('https://pds.test', `nonce ${n}`)
  expect(run).not.toHaveBeenCalled()
  vi.advanceTimersByTime(10_000)
  await dpopNonceCache.set('https://pds.test', 'last')
  expect(await dpopNonceCache.get('https://pds.test')).toBe('last')
})

test("a cache is bounded in rows and in bytes, and never gives another origin's entry", async () => {
  const { db, dpopNonceCache } = observed()
  const origins = Array.from({ length: 3000 }, (_, n) => `https://${n}.test`)
  for (const origin of origins) await dpopNonceCache.set(origin, origin)
  await dpopNonceCache.set('https://large.test', '.'.repeat(20_000))
  expect(await dpopNonceCache.get('https://large.test')).toBeUndefined()
  const { rows } = db.prepare('SELECT count(*) AS rows FROM atproto_oauth_states').get()!
  expect(rows).toBeGreaterThan(500)
  expect(rows).toBeLessThanOrEqual(1024)
  for (const origin of origins) expect([origin, undefined]).toContain(await dpopNonceCache.get(origin))
})

test('a Worker makes its stores at module level, and its requests exclude each other from the first', async () => {
  const worker = await startD1(await bundle('tests/databases/worker.ts', { external: ['cloudflare:workers'] }))
  onTestFinished(() => worker.dispose())
  const { origin } = await worker.unsafeGetDirectURL()
  const ask = async (path: string) => (await fetch(origin + path)).text()
  expect((await Promise.all([1, 2, 3, 4, 5].map(() => ask('/count')))).sort()).toEqual(['1', '2', '3', '4', '5'])
  // The request that kept the lock is over, and so is its timer.
  expect([await ask('/keep'), await ask('/count')]).toEqual(['6', '7'])
})

test('bad input is named', async () => {
  const invalid = (message: RegExp) =>
    expect.objectContaining({ code: 'config_invalid', message: expect.stringMatching(message) })
  for (const given of [undefined, 'auth.db', Promise.resolve(), drizzle(':memory:')] as any[]) {
    expect(() => sqliteStores(given)).toThrow(invalid(/takes an open database/))
  }
  expect(() => sqliteStores(new LibSqlDatabase(':memory:'))).toThrow(invalid(/@libsql\/client.*lose writes/))
  for (const result of [undefined, { changes: 0 }, [['a row as a list']]]) {
    await expect(sqliteStores(() => result).sessionStore.get(DID)).rejects.toEqual(invalid(/must return the rows/))
  }
  const stores = observed()
  await expect(stores.reencrypt()).rejects.toEqual(invalid(/secrets/))
  for (const options of [undefined, 30, {}, { idleMs: 0 }, { idleMs: 30 }, { idleMs: '30' }, { days: 30 }] as any[]) {
    await expect(stores.dropIdleSessions(options)).rejects.toEqual(invalid(/idleMs/))
  }
  const { url } = await newFile()
  new DatabaseSync(url).close()
  const readOnly = sqliteStores(new DatabaseSync(url, { readOnly: true }))
  await expect(readOnly.sessionStore.get(DID)).rejects.toEqual(invalid(/cannot be made.*readonly/))
})

test('a second copy of the module resumes a lock that the first one kept', async () => {
  const code = await bundle('dist/sqlite.js')
  const copy = await import(/* @vite-ignore */ `data:text/javascript;base64,${Buffer.from(code).toString('base64')}`)
  const db = new DatabaseSync(':memory:')
  const [page, route] = [sqliteStores(db, NEVER_STALE), copy.sqliteStores(db, NEVER_STALE)]
  const locks = () => db.prepare('SELECT key FROM atproto_oauth_locks').all()
  let isUnsaved = true
  await page.requestLock('name', async (lease) => lease!.keepWhile(() => isUnsaved))
  await route.requestLock('name', async () => {})
  expect(locks()).toHaveLength(1)
  await route.requestLock('name', async () => {
    isUnsaved = false
  })
  expect(locks()).toEqual([])
})

test('a kept lock is let go once it is not needed, even if nobody comes back', async () => {
  const db = new DatabaseSync(':memory:')
  const renewals = () => db.prepare('SELECT renewals FROM atproto_oauth_locks').get()?.renewals
  let isUnsaved = true
  await sqliteStores(db, { leaseMs: 100 }).requestLock('name', async (lease) => lease!.keepWhile(() => isUnsaved))
  await eventually(() => expect(renewals()).toBeGreaterThan(10))
  isUnsaved = false
  await eventually(() => expect(renewals()).toBeUndefined())
})

test('a store whose set() the app has replaced stops offering the conditional write', () => {
  const { sessionStore } = observed()
  expect(sessionStore.compareAndSet).toBeDefined()
  sessionStore.set = async () => {}
  expect(sessionStore.compareAndSet).toBeUndefined()
})

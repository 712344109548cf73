// What a backlog of commands does to the event loop, and to the holder of a lock.
import { readFileSync } from 'node:fs'
import { DatabaseSync } from 'node:sqlite'
import { setTimeout as sleep } from 'node:timers/promises'
import { postgresStores } from 'atproto-oauth-core/postgres'
import { type DatabaseStores, sqliteStores } from 'atproto-oauth-core/sqlite'
import Database from 'better-sqlite3'
import pg from 'pg'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { startPostgres } from '../support/postgres-server.ts'
import { type Driver, drivers } from './drivers.ts'
import { connect, DID, eventually, NEVER_STALE, sampleSession, startServerFor } from './helpers.ts'

const ACCOUNT_LOCK = `@atproto-oauth-client-${DID}`
const PATIENT = { ...NEVER_STALE, timeoutMs: 50_000 }
const LOCAL = ['node:sqlite', 'better-sqlite3', 'libSQL', 'libSQL 0.17'] as const

const times = <T>(length: number, call: (n: number) => T) => Array.from({ length }, (_, n) => call(n))

async function serverFor(driver: Driver) {
  const server = await startServerFor(driver)
  onTestFinished(() => server.close())
  return server
}

/** What the core lets through of a job: first reads, and claims of locks. */
function startBacklog({ sessionStore, requestLock }: DatabaseStores) {
  const ended = { reads: 0, claims: 0 }
  const read = async (n: number) => {
    await sessionStore.get(`did:web:${n}`)
    ended.reads++
  }
  const claim = (n: number) => requestLock(`lock ${n}`, async () => void ended.claims++)
  return { ended, done: Promise.all([...times(64, read), ...times(32, claim)]) }
}

describe('the event loop', () => {
  test.each([...LOCAL, 'Kysely on better-sqlite3'] as const)('gets turns amid the statements of %s', async (driver) => {
    const { loginStore } = await connect(driver, (await serverFor(driver)).url, PATIENT)
    await loginStore.get('makes the tables')
    let reads = 0
    const readsAtTurn = new Set<number>()
    const timer = setInterval(() => readsAtTurn.add(reads))
    const keepReading = async () => {
      for (; reads < 200_000 && readsAtTurn.size < 5; reads++) await loginStore.get('key')
    }
    await Promise.all(times(8, keepReading))
    clearInterval(timer)
    expect(readsAtTurn.size).toBeGreaterThanOrEqual(5)
  })

  test.each(LOCAL)('gets turns amid one burst of calls from many stores on %s', async (driver) => {
    const connection = await drivers[driver]((await serverFor(driver)).url)
    onTestFinished(async () => void (await connection.close()))
    const stores = await Promise.all(times(3000, () => connection.stores(PATIENT)))
    await stores[0].loginStore.get('makes the tables')
    let reads = 0
    const readsAtTurn: number[] = []
    const timer = setInterval(() => readsAtTurn.push(reads))
    const read = async ({ loginStore }: DatabaseStores) => {
      await loginStore.get('key')
      reads++
    }
    await Promise.all(stores.map(read))
    clearInterval(timer)
    expect(readsAtTurn.filter((count) => count > 0 && count < 3000)).not.toEqual([])
  })

  test('is not waited for while little time has passed', async () => {
    const { loginStore } = sqliteStores(new DatabaseSync(':memory:'))
    await sleep(20)
    vi.useFakeTimers({ toFake: ['Date'] })
    onTestFinished(() => void vi.useRealTimers())
    const turn = vi.fn()
    setImmediate(turn)
    for (let n = 0; n < 100; n++) await loginStore.get('key')
    expect(turn).not.toHaveBeenCalled()
  })

  test.each([
    ['all timers', undefined],
    ['setTimeout alone', { toFake: ['setTimeout' as const] }],
  ])("hangs no call in an app's test that fakes %s", async (_name, options) => {
    const { loginStore } = sqliteStores(new DatabaseSync(':memory:'))
    vi.useFakeTimers(options)
    onTestFinished(() => void vi.useRealTimers())
    for (let n = 0; n < 500; n++) {
      expect(await loginStore.compareAndSet(`key ${n}`, undefined, 'text', 60_000)).toBe(true)
      vi.advanceTimersByTime(20)
    }
  })
})

describe("a lock's holder", () => {
  test.each([...LOCAL, 'pg pool of one'] as const)('saves ahead of a backlog on %s', async (driver) => {
    const stores = await connect(driver, (await serverFor(driver)).url, PATIENT)
    const { sessionStore, requestLock } = stores
    await sessionStore.set(DID, await sampleSession('old'))
    await sessionStore.get(DID)
    const next = await sampleSession('new')
    const { endedAtRead, endedAtWrite, done } = await requestLock(ACCOUNT_LOCK, async () => {
      const first = startBacklog(stores)
      const stored = await sessionStore.get(DID)
      const endedAtRead = { ...first.ended }
      await first.done
      const second = startBacklog(stores)
      expect(await sessionStore.compareAndSet!(DID, stored, next)).toBe(true)
      return { endedAtRead, endedAtWrite: { ...second.ended }, done: second.done }
    })
    await done
    // SQLite takes 16 reads at once, and further ones while a write is under way.
    const hasOneQueue = driver === 'pg pool of one'
    expect(endedAtRead.reads).toBeLessThanOrEqual(hasOneQueue ? 1 : 16)
    if (hasOneQueue) expect(endedAtWrite.reads).toBeLessThanOrEqual(1)
    expect(Math.max(endedAtRead.claims, endedAtWrite.claims)).toBeLessThanOrEqual(1)
  })

  test.each([1, 2])('renews ahead of a backlog on a slow pool of %i, and all of it succeeds', async (max) => {
    const postgres = await startPostgres()
    onTestFinished(() => postgres.close())
    const pool = new pg.Pool({ connectionString: postgres.url, max }).on('error', () => {})
    onTestFinished(() => pool.end())
    // The backlog takes longer than that, and no single command does.
    const stores = await postgresStores(pool, { timeoutMs: 2000, leaseMs: 1000 })
    /** Each statement, with how many had been sent when it asked for a connection. */
    const sent: { text: string; askedAt: number }[] = []
    const borrow = pool.connect.bind(pool) as () => Promise<pg.PoolClient>
    pool.connect = (async () => {
      const askedAt = sent.length
      const client = await borrow()
      const query = async (text: string, values: string[]) => {
        sent.push({ text, askedAt })
        await client.query('SELECT pg_sleep(0.02)')
        return client.query(text, values)
      }
      return { query, release: client.release, on() {}, off() {} }
    }) as any

    await stores.requestLock(ACCOUNT_LOCK, () => startBacklog(stores).done)
    const isRenewal = ({ text }) => text.includes('renewals + 1')
    const isNewWork = ({ text }) => /^(SELECT|INSERT)/.test(text)
    const passedBy = sent.flatMap((statement, index) =>
      isRenewal(statement) ? [sent.slice(statement.askedAt, index).filter(isNewWork).length] : [],
    )
    // Each of the 33 claims is confirmed by one renewal. The rest are the timer's.
    expect(passedBy.length).toBeGreaterThan(35)
    // Only what had been given a connection already.
    expect(Math.max(...passedBy)).toBeLessThanOrEqual(max)
  })

  test.each(['redis', 'ioredis'] as const)('waits for no reply to a backlog on %s', async (driver) => {
    const { url } = await serverFor(driver)
    const client: any =
      driver === 'redis'
        ? await (await import('redis')).createClient({ url }).connect()
        : new (await import('ioredis')).Redis(url)
    onTestFinished(() => (driver === 'redis' ? client.destroy() : client.disconnect()))
    const stores = (await import('atproto-oauth-core/redis')).redisStores(client, PATIENT)
    const next = await sampleSession()
    await stores.requestLock(ACCOUNT_LOCK, async () => {
      const operator = await (await import('redis')).createClient({ url }).connect()
      onTestFinished(() => operator.destroy())
      await operator.sendCommand(['CLIENT', 'PAUSE', '50000', 'WRITE'])
      const handedToDriver = vi.spyOn(client, 'eval')
      const backlog = startBacklog(stores)
      const saved = stores.sessionStore.compareAndSet!(DID, undefined, next)
      await eventually(() => expect(handedToDriver).toHaveBeenCalledTimes(64 + 32 + 1))
      expect(backlog.ended).toEqual({ reads: 0, claims: 0 })
      await operator.sendCommand(['CLIENT', 'UNPAUSE'])
      expect(await saved).toBe(true)
      await backlog.done
    })
  })
})

test.each(['node:sqlite', 'pg pool of one'] as const)('a backlog on %s fails together when blocked', async (driver) => {
  const server = await serverFor(driver)
  const { sessionStore } = await connect(driver, server.url, { timeoutMs: 2000 })
  await sessionStore.get(DID)
  if (driver === 'node:sqlite') await server.crash()
  else {
    const blocker = new pg.Client(server.url).on('error', () => {})
    await blocker.connect()
    onTestFinished(() => blocker.end())
    await blocker.query('BEGIN; LOCK atproto_oauth_sessions')
  }
  // One after another, they would outlast the test.
  const results = await Promise.allSettled(times(64, (n) => sessionStore.get(`did:web:${n}`)))
  const reason = expect.objectContaining({ code: 'store_failed', retryable: true })
  expect(results).toEqual(times(64, () => ({ status: 'rejected', reason })))
})

test("a blocked statement does not stop the process for the driver's busy timeout, which is left as it was", async () => {
  const { url } = await serverFor('better-sqlite3')
  const [db, blocker] = [new Database(url, { timeout: 20_000 }), new Database(url)]
  const { loginStore } = sqliteStores(db, { timeoutMs: 10_000 })
  await loginStore.get('makes the tables')
  blocker.exec('BEGIN EXCLUSIVE')
  const read = loginStore.get('other key')
  const write = loginStore.compareAndSet('key', undefined, 'text', 60_000)
  await sleep(50)
  expect(db.pragma('busy_timeout', { simple: true })).toBe(20_000)
  blocker.exec('ROLLBACK')
  expect([await read, await write]).toEqual([undefined, true])
})

describe.each([DatabaseSync, Database])('writes that are sent together (%#)', (Driver) => {
  async function setUp() {
    const { url } = await serverFor('node:sqlite')
    const [db, other] = [new Driver(url), new Driver(url)] as DatabaseSync[]
    const { sessionStore } = sqliteStores(db, PATIENT)
    const session = await sampleSession()
    await sessionStore.get(DID)
    return {
      other,
      // The file's header counts its commits.
      commits: () => readFileSync(url).readUInt32BE(24),
      stored: () => other.prepare('SELECT key FROM atproto_oauth_sessions').all().length,
      add: (n: number) => sessionStore.compareAndSet!(`did:web:${n}`, undefined, session),
    }
  }

  test('share commits, and each gets its own result', async () => {
    const { commits, stored, add } = await setUp()
    await add(3)
    const before = commits()
    expect(await Promise.all(times(64, add))).toEqual(times(64, (n) => n !== 3))
    expect(commits() - before).toBeLessThan(16)
    expect(stored()).toBe(64)
  })

  test('leave no transaction open while a reader blocks their commit', async () => {
    const { other, stored, add } = await setUp()
    other.exec('BEGIN; SELECT * FROM atproto_oauth_sessions')
    const writes = Promise.all(times(8, add))
    await sleep(50)
    other.exec('ROLLBACK; BEGIN EXCLUSIVE; ROLLBACK')
    expect([await writes, stored()]).toEqual([times(8, () => true), 8])
  })

  test('are stored only if they say so, when one of them is refused', async () => {
    const { other, stored, add } = await setUp()
    other.exec(`CREATE TRIGGER refusal BEFORE INSERT ON atproto_oauth_sessions WHEN new.key LIKE '%:5'
      BEGIN SELECT RAISE(ABORT, 'refused'); END`)
    const results = await Promise.allSettled(times(40, add))
    expect(results[5]).toMatchObject({ reason: { code: 'store_failed', retryable: true } })
    expect(stored()).toBeGreaterThan(0)
    expect(stored()).toBe(results.filter(({ status }) => status === 'fulfilled').length)
  })
})

test.each([DatabaseSync, Database])('many first calls at once all find their tables made (%#)', async (Driver) => {
  const { sessionStore, loginStore, requestLock } = sqliteStores(new Driver(':memory:'))
  const calls = [
    (n: number) => sessionStore.get(`did:web:${n}`),
    (n: number) => loginStore.compareAndSet(`key ${n}`, undefined, 'value', 1000),
    (n: number) => requestLock(`lock ${n}`, () => {}),
  ]
  const results = await Promise.allSettled(times(200, (n) => calls[n % 3](n)))
  expect(results.filter(({ status }) => status === 'rejected')).toEqual([])
})

// A database that answers reads and refuses writes, between refreshes on the reference PDS and their saves.
import { execFile } from 'node:child_process'
import { DatabaseSync } from 'node:sqlite'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { sqliteStores } from 'atproto-oauth-core/sqlite'
import { afterAll, beforeAll, describe, expect, type TestContext, test } from 'vitest'
import { type LocalNetwork, startNetwork } from '../support/local-network.ts'
import { sql } from '../support/postgres-server.ts'
import { useRelease } from '../support/release.ts'
import type { Driver } from './drivers.ts'
import { eventually, hold, NEVER_STALE, startServerFor } from './helpers.ts'
import { type Instance, reported, signInThrough, startInstance } from './instance.ts'

const LEASE_MS = 10_000

const release = useRelease('0.2.0')
let network: LocalNetwork
beforeAll(async () => {
  network = await startNetwork()
})
afterAll(() => network.close())

interface Case {
  driver: Driver
  journal?: 'DELETE' | 'WAL'
  holder?: '0.2.0'
}

/** Two processes, and a switch for each one's writes. */
async function setUp({ onTestFinished }: TestContext, { driver, journal, holder }: Case) {
  const server = await startServerFor(driver)
  onTestFinished(server.close)
  if (journal) {
    using db = new DatabaseSync(server.url)
    db.exec(`PRAGMA journal_mode = ${journal}`)
  }
  const roles = new Map<Instance, string>()

  async function start(role: string, build?: string) {
    if (!journal) await sql(server.url, `CREATE ROLE ${role} LOGIN SUPERUSER`)
    const url = journal ? server.url : server.url.replace('app@', `${role}@`)
    const instance = await startInstance({ driver, url, clientOptions: network.clientOptions, release: build })
    onTestFinished(instance.kill)
    roles.set(instance, role)
    return instance
  }

  async function setWritable(instance: Instance, isWritable: boolean) {
    // The kernel then fails each of the process's writes to a file.
    const limit = ['--pid', String(instance.pid), `--fsize=${isWritable ? 'unlimited' : 0}:`]
    if (journal) return promisify(execFile)('prlimit', limit)
    // As a hosted PostgreSQL does when its disk is nearly full. The setting applies to new connections.
    const role = roles.get(instance)
    await sql(server.url, `ALTER ROLE ${role} SET default_transaction_read_only = ${!isWritable}`)
    await sql(server.url, 'SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = $1', [role])
  }

  return { holder: await start('holder', holder && release.dir), waiter: await start('waiter'), setWritable }
}

describe.concurrent('when writes fail for longer than a lease', { timeout: 180_000 }, () => {
  test.for<Case>([
    { driver: 'node:sqlite', journal: 'DELETE' },
    { driver: 'better-sqlite3', journal: 'WAL' },
    { driver: 'libSQL', journal: 'DELETE' },
    { driver: 'node:sqlite', journal: 'WAL', holder: '0.2.0' },
    { driver: 'pg' },
  ])('the holder saves before a waiter gets in: %j', async (settings, context) => {
    const { holder, waiter, setWritable } = await setUp(context, settings)
    const fleet = [holder, waiter]
    const user = await network.createAccount()
    const { did } = user
    await signInThrough(holder, user)
    await holder.call('pause', 'before saving')
    const refreshed = holder.call('refresh', did)
    await eventually(() => expect(reported(fleet, 'paused')).toHaveLength(1))
    for (const instance of fleet) await setWritable(instance, false)
    await holder.call('resume')
    expect(await refreshed).toEqual({ did })
    expect(reported([holder], 'error')).toMatchObject([{ code: 'store_failed' }])

    const waiting = eventually(async () => {
      const result = await waiter.call('refresh', did)
      if (result.retryable) throw new Error('Not yet')
      return result
    })
    // The worst moment: the waiter has watched for a lease after writes are back, and before the holder's next
    // renewal. That can be a fifth of a lease away, which the holder's later switch stands for.
    await sleep(0.95 * LEASE_MS)
    await setWritable(waiter, true)
    await sleep(0.2 * LEASE_MS)
    await setWritable(holder, true)

    expect(await waiting).toEqual({ did })
    expect(reported(fleet, 'refresh_token').filter(({ status }) => status !== 200)).toEqual([])
    expect(await waiter.call('refresh', did)).toEqual({ did })
  })
})

test("a waiter writes once for each renewal that it misses, and leaves the lock's owner and count alone", async () => {
  const db = new DatabaseSync(':memory:')
  const letGo = await hold(sqliteStores(db, NEVER_STALE), 'name')
  db.exec(`CREATE TABLE writes (mark);
    CREATE TRIGGER log AFTER UPDATE ON atproto_oauth_locks WHEN new.owner = old.owner AND new.expires_at <> old.expires_at
    BEGIN INSERT INTO writes VALUES (new.owner || ' ' || new.renewals); END`)
  const held = db.prepare("SELECT owner || ' ' || renewals AS mark FROM atproto_oauth_locks").get()!
  await sqliteStores(db, { leaseMs: 5000 }).requestLock('name', async () => {})
  const writes = db.prepare('SELECT mark FROM writes WHERE mark LIKE ?').all(`${String(held.mark).split(' ')[0]}%`)
  // In place of a fifth, it takes the lock.
  expect(writes).toEqual(Array(4).fill(held))
  await letGo()
})

// Instances of version 0.1.0 beside ours, a full Redis, and a process that is killed. All on the reference PDS.
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, type TestContext, test } from 'vitest'
import { type LocalNetwork, startNetwork } from '../support/local-network.ts'
import type { RedisServer } from '../support/redis-server.ts'
import { useRelease } from '../support/release.ts'
import { type Driver, drivers } from './drivers.ts'
import { eventually, SECRET, startServerFor } from './helpers.ts'
import { reported, signInThrough, startInstance } from './instance.ts'

const release = useRelease()
let network: LocalNetwork
beforeAll(async () => {
  network = await startNetwork()
})
afterAll(() => network.close())

/** A database of its own, with a new account and a way to start instances. */
async function setUp({ onTestFinished }: TestContext, driver: Driver) {
  const server = await startServerFor(driver)
  onTestFinished(server.close)
  const options = { secrets: [SECRET] }
  async function start(version: 'ours' | '0.1.0' = 'ours') {
    const settings = { driver, url: server.url, options, clientOptions: network.clientOptions }
    const instance = await startInstance({ ...settings, release: version === 'ours' ? undefined : release.dir })
    onTestFinished(instance.kill)
    expect(await instance.call('isRelease')).toBe(version !== 'ours')
    return instance
  }
  async function stores() {
    const connection = await drivers[driver](server.url)
    onTestFinished(async () => void (await connection.close()))
    return connection.stores(options)
  }
  const setFull = (isFull: boolean) => (server as RedisServer).cli('CONFIG', 'SET', 'maxmemory', Number(isFull))
  return { start, stores, setFull, user: await network.createAccount() }
}

describe.concurrent('a deploy', { timeout: 180_000 }, () => {
  test.for(['redis', 'pg'] as const)('on %s, each version continues what the other began', async (driver, context) => {
    const { start, stores, user } = await setUp(context, driver)
    // The old version makes the tables.
    const old = await start('0.1.0')
    const [ours, { loginStore }] = [await start(), await stores()]
    await loginStore.compareAndSet(user.did, undefined, 'a login', 400 * 86_400_000)
    const ok = { did: user.did }
    for (const [first, second] of [
      [old, ours],
      [ours, old],
    ]) {
      expect(await signInThrough(first, user, second)).toEqual(ok)
      for (const instance of [first, second, first]) expect(await instance.call('refresh', user.did)).toEqual(ok)
      expect(await second.call('signOut', user.did)).toEqual(ok)
      expect(await first.call('stored', user.did)).toBeNull()
    }
    expect(await network.countGrants(user.did)).toBe(0)
    // The old version has swept the table that holds it.
    expect(await loginStore.get(user.did)).toBe('a login')
  })

  test.for(['ours', '0.1.0'] as const)(
    'when Redis is full between a refresh and its save, the holder saves before a waiter (%s) gets in',
    async (version, context) => {
      const { start, setFull, user } = await setUp(context, 'redis')
      const fleet = await Promise.all([start(), start(version)])
      const [holder, waiter] = fleet
      await signInThrough(holder, user)
      await holder.call('pause', 'before saving')
      const refreshed = holder.call('refresh', user.did)
      await eventually(() => expect(reported(fleet, 'paused')).toHaveLength(1))
      await setFull(true)
      const waiting = eventually(async () => {
        const { did, retryable } = await waiter.call('refresh', user.did)
        if (retryable) throw new Error('Not yet')
        return did
      })
      await holder.call('resume')
      expect(await refreshed).toEqual({ did: user.did })
      expect(reported([holder], 'error')).toMatchObject([{ code: 'store_failed' }])
      // Longer than a lease.
      await sleep(10_000)
      await setFull(false)

      expect(await waiting).toBe(user.did)
      expect(reported(fleet, 'refresh_token').filter(({ status }) => status !== 200)).toEqual([])
      expect(await waiter.call('refresh', user.did)).toEqual({ did: user.did })
    },
  )

  test('a sign-out works while Redis is full, also for one browser of several', async (context) => {
    const { start, stores, setFull, user } = await setUp(context, 'redis')
    const [instance, { loginStore }] = [await start(), await stores()]
    await signInThrough(instance, user)
    await loginStore.compareAndSet(user.did, undefined, 'phone laptop', 60_000_000)
    await setFull(true)
    await expect(loginStore.compareAndSet(user.did, 'phone laptop', 'phone laptop tv', 60_000_000)).rejects.toThrow(
      /OOM/,
    )
    expect(await loginStore.compareAndSet(user.did, 'phone laptop', 'phone', 60_000_000)).toBe(true)
    expect(await instance.call('signOut', user.did)).toEqual({ did: user.did })
    expect(await instance.call('stored', user.did)).toBeNull()
    expect(await network.countGrants(user.did)).toBe(0)
  })

  test.for(['node:sqlite', 'better-sqlite3', 'libSQL'] as const)(
    'on %s, a saved refresh survives kill -9',
    async (driver, context) => {
      const { start, user } = await setUp(context, driver)
      const first = await start()
      await signInThrough(first, user)
      await first.call('refresh', user.did)
      await first.kill()
      const second = await start()
      expect(await second.call('refresh', user.did)).toEqual({ did: user.did })
      expect(reported([first, second], 'refresh_token')).toMatchObject([{ status: 200 }, { status: 200 }])
    },
  )
})

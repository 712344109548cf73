// Each test has a server of its own to crash. They run side by side, as they mostly wait.
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, type TestContext, test } from 'vitest'
import { failureOf } from '../support/app.ts'
import { type LocalNetwork, startNetwork } from '../support/local-network.ts'
import { drivers } from './drivers.ts'
import { DID, eventually, expectNoSecrets, sampleSession, startServerFor } from './helpers.ts'
import { reported, signInThrough, startInstance } from './instance.ts'

let network: LocalNetwork
beforeAll(async () => {
  network = await startNetwork()
})
afterAll(() => network.close())

describe.concurrent.each(['redis', 'ioredis', 'pg', 'node:sqlite'] as const)('%s', { timeout: 180_000 }, (driver) => {
  async function setUp({ onTestFinished }: TestContext) {
    const server = await startServerFor(driver)
    onTestFinished(server.close)
    const connection = await drivers[driver](server.url)
    onTestFinished(async () => void (await connection.close()))
    return { server, connection }
  }

  test('calls fail as retryable while the database is down, and work again after', async (context) => {
    const { server, connection } = await setUp(context)
    const { sessionStore, requestLock } = await connection.stores()
    const session = await sampleSession()
    await sessionStore.set(DID, session)
    await server.crash()
    const calls = [sessionStore.get(DID), sessionStore.set(DID, session), requestLock('name', async () => {})]
    const errors = await Promise.all(calls.map((call) => failureOf(call as Promise<unknown>)))
    expect(errors).toMatchObject(
      ['store_failed', 'store_failed', 'lock_failed'].map((code) => ({ code, retryable: true })),
    )
    expectNoSecrets(errors, session)
    await server.start()
    await eventually(async () => expect((await sessionStore.get(DID))?.tokenSet).toEqual(session.tokenSet))
  })

  /** Two processes on one session. The holder has new tokens, and stays under the lock until it is resumed. */
  async function midRefresh(context: TestContext, options = {}) {
    const { server } = await setUp(context)
    const { clientOptions } = network
    const start = () => startInstance({ driver, url: server.url, options, clientOptions })
    const fleet = await Promise.all([start(), start()])
    context.onTestFinished(async () => void (await Promise.all(fleet.map((instance) => instance.kill()))))
    const [holder, rival] = fleet
    const user = await network.createAccount()
    await signInThrough(holder, user)

    await holder.call('pause', 'before saving')
    const refreshed = holder.call('refresh', user.did)
    await eventually(() => expect(reported(fleet, 'paused')).toHaveLength(1))
    return { server, fleet, holder, rival, user, refreshed }
  }

  test('with the default times, a rival waits out a refresh that takes longer than a lease', async (context) => {
    const { fleet, holder, rival, user, refreshed } = await midRefresh(context)
    const waiting = rival.call('refresh', user.did)
    await sleep(12_000)
    await holder.call('resume')
    expect(await Promise.all([refreshed, waiting])).toEqual([{ did: user.did }, { did: user.did }])
    expect(reported(fleet, 'refresh_token')).toMatchObject([{ status: 200 }])
  })

  test('tokens that could not be saved are saved before a rival gets the lock', async (context) => {
    const { server, fleet, holder, rival, user, refreshed } = await midRefresh(context, { timeoutMs: 2000 })
    await server.crash()
    await holder.call('resume')
    // The holder has run out of retries, and its work under the lock is over. The outage then outlasts a lease.
    expect(await refreshed).toEqual({ did: user.did })
    expect(reported([holder], 'error')).toMatchObject([{ code: 'store_failed' }])
    const serving = rival.call('serve', [user.did])
    await sleep(16_000)
    await server.start()

    await eventually(() => expect([...reported(fleet, 'served'), ...reported(fleet, 'deleted')]).not.toEqual([]))
    await Promise.all([rival.call('stopServing'), serving])
    expect(reported(fleet, 'refresh_token')).toMatchObject([{ status: 200 }])
    expect(reported(fleet, 'failed').filter(({ retryable }) => !retryable)).toEqual([])
    expect(await rival.call('refresh', user.did)).toEqual({ did: user.did })
  })
})

// Commands that stall on the wire, and land after their sender has given up.
import { afterAll, beforeAll, describe, expect, type TestContext, test } from 'vitest'
import { failureOf } from '../support/app.ts'
import { type LocalNetwork, startNetwork } from '../support/local-network.ts'
import { sqliteOverHttp } from '../support/sqlite-file.ts'
import { drivers } from './drivers.ts'
import { eventually, NEVER_STALE, startServerFor } from './helpers.ts'
import { reported, signInThrough, startInstance } from './instance.ts'
import { startWire } from './wire.ts'

let network: LocalNetwork
beforeAll(async () => {
  network = await startNetwork()
})
afterAll(() => network.close())

describe.concurrent.each(['redis', 'pg', 'SQLite over HTTP'] as const)('%s', { timeout: 180_000 }, (driver) => {
  let server: { url: string; close(): unknown }
  beforeAll(async () => {
    server = await (driver === 'SQLite over HTTP' ? sqliteOverHttp() : startServerFor(driver))
  })
  afterAll(() => server.close())

  /** A has refreshed. Its save, and all else that it sends, is on the wire. */
  async function stalledSave({ onTestFinished }: TestContext) {
    const wire = await startWire(server.url)
    const settings = { driver, options: { leaseMs: 2000 }, clientOptions: network.clientOptions }
    const [a, b] = await Promise.all([wire, server].map(({ url }) => startInstance({ ...settings, url })))
    onTestFinished(async () => void (await Promise.all([a.kill(), b.kill(), wire.close()])))
    const user = await network.createAccount()
    await signInThrough(b, user)
    const stalled = wire.stallAt(/refresh_token/)
    const refreshing = a.call('refresh', user.did)
    await stalled
    const land = async () => {
      await wire.deliver()
      await refreshing
    }
    return { a, b, user, land }
  }

  test('a save that lands after a sign-out does not bring the session back', async (context) => {
    const { a, b, user, land } = await stalledSave(context)
    expect(await b.call('signOut', user.did)).toEqual({ did: user.did })
    await land()
    for (const instance of [a, b]) expect(await instance.call('stored', user.did)).toBeNull()
  })

  test('a save that lands after a new sign-in leaves the new session', async (context) => {
    const { a, b, user, land } = await stalledSave(context)
    await signInThrough(b, user)
    const signedIn = await b.call('stored', user.did)
    await land()
    expect(await b.call('stored', user.did)).toEqual(signedIn)
    expect(await a.call('refresh', user.did)).toEqual({ did: user.did })
    expect(reported([a, b], 'deleted')).toEqual([])
  })

  test('a claim that lands after its time-out does not cost a lease', async ({ onTestFinished }) => {
    const wire = await startWire(server.url)
    const [late, next] = [await drivers[driver](wire.url), await drivers[driver](server.url)]
    onTestFinished(async () => void (await Promise.all([wire.close(), late.close(), next.close()])))
    const { requestLock } = await late.stores({ ...NEVER_STALE, timeoutMs: 3000 })
    await eventually(() => requestLock('makes the tables', async () => {}))
    const stalled = wire.stallAt(/late claim/)
    expect(await failureOf(requestLock('late claim', async () => {}) as any)).toMatchObject({ code: 'lock_failed' })
    await stalled
    // The worst order: the release that follows the claim is lost.
    await wire.deliver({ only: true })

    const leaseMs = 20_000
    const start = Date.now()
    const waited = await (await next.stores({ leaseMs })).requestLock('late claim', async () => Date.now() - start)
    // The lower bound shows that the claim did land.
    expect(waited).toBeGreaterThanOrEqual(leaseMs / 5)
    expect(waited).toBeLessThan(leaseMs)
  })
})

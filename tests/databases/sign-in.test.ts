// Whole sign-ins and refreshes on the reference PDS, through each database.
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { approve } from '../../demo/approve.ts'
import { failureOf, GET_SESSION } from '../support/app.ts'
import { signIn, useReferencePds } from '../support/reference-pds.ts'
import { drivers } from './drivers.ts'
import { connect, eventually, SECRET, startServerFor } from './helpers.ts'
import { reported, startInstance } from './instance.ts'

const pds = useReferencePds()

describe.each(['redis', 'ioredis', 'pg pool of one', 'node:sqlite'] as const)('%s', { timeout: 120_000 }, (driver) => {
  let server: Awaited<ReturnType<typeof startServerFor>>
  beforeAll(async () => {
    server = await startServerFor(driver)
  })
  afterAll(() => server.close())
  const appWith = async (options = {}) => pds.app(await connect(driver, server.url, options))

  test('two processes given the same callback at once exchange the code once', async () => {
    const start = () => startInstance({ driver, url: server.url, clientOptions: pds.clientOptions })
    const fleet = await Promise.all([start(), start()])
    onTestFinished(async () => void (await Promise.all(fleet.map((instance) => instance.kill()))))
    const [{ client }, user] = [await appWith(), await pds.createAccount()]
    for (let round = 1; round <= 3; round++) {
      const params = String(await approve(await client.authorize(user.handle), user))
      const results = await Promise.all(fleet.map((instance) => instance.call('callback', params)))
      expect(results.map(({ did, code }) => did ?? code).sort()).toEqual([user.did, 'state_unknown'])
      expect(reported(fleet, 'authorization_code')).toHaveLength(round)
      expect((await (await client.restore(user.did)).fetchHandler(GET_SESSION)).status).toBe(200)
    }
  })

  test('twelve sessions refresh at once over one connection', async () => {
    const [app, user] = [await drivers[driver](server.url), await pds.createAccount()]
    onTestFinished(async () => void (await app.close()))
    const everyoneSent = Promise.withResolvers<void>()
    let sending = 0
    const devices: ReturnType<typeof pds.app>[] = []
    while (devices.length < 12) {
      const device = pds.app(await app.stores({ prefix: `device ${devices.length}:` }))
      await signIn(device, user)
      const waitForAll = async (_sent, forward) => {
        if (++sending === 12) everyoneSent.resolve()
        await everyoneSent.promise
        return forward()
      }
      device.intercept('refresh', waitForAll, 1)
      devices.push(device)
    }
    await Promise.all(devices.map(({ client }) => client.restore(user.did, true)))
    expect(devices.map((device) => device.refreshes())).toEqual(devices.map(() => 1))

    // They are one account's devices, and each prefix has its own grant.
    await devices[0].client.revoke(user.did)
    expect(await pds.countGrants(user.did)).toBe(11)
    await devices[1].client.restore(user.did, true)
  })

  test("a new instance's first call is one request", async () => {
    const [warm, user] = [await appWith({ prefix: 'cached:' }), await pds.createAccount()]
    await (await signIn(warm, user)).fetchHandler(GET_SESSION)
    const stores = await connect(driver, server.url, { prefix: 'cached:' })
    const origin = new URL(pds.pdsUrl).origin
    await eventually(async () => expect(await stores.dpopNonceCache.get(origin)).toBeDefined())
    const cold = pds.app(stores)
    expect((await (await cold.client.restore(user.did)).fetchHandler(GET_SESSION)).status).toBe(200)
    expect(cold.sent.map(({ kind }) => kind)).toEqual(['xrpc'])
  })

  test('an instance with a wrong secret fails, and leaves the session and the pending sign-in alone', async () => {
    const [right, wrong] = [await appWith({ secrets: [SECRET] }), await appWith({ secrets: [`not ${SECRET}`] })]
    const user = await pds.createAccount()
    const params = await approve(await right.client.authorize(user.handle), user)
    const errors = [await failureOf(wrong.client.callback(params))]
    await right.client.callback(params)
    errors.push(await failureOf(wrong.client.restore(user.did)))
    expect(errors.map(({ code }) => code)).toEqual(['secret_mismatch', 'secret_mismatch'])
    await right.client.restore(user.did, true)

    // A sign-out is carried out even so.
    await wrong.client.revoke(user.did)
    await expect(right.client.restore(user.did)).rejects.toMatchObject({ code: 'session_not_found' })
  })
})

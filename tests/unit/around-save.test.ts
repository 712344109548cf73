// The hooks by which a wrapper keeps records of its own in step with the grant.
import { setTimeout } from 'node:timers/promises'
import { createTestNetwork } from 'atproto-oauth-core/testing'
import { describe, expect, test, vi } from 'vitest'
import { createApp, fail, failureOf } from '../support/app.ts'
import { deferred } from '../support/deferred.ts'

async function setUp(options = {}) {
  const network = createTestNetwork()
  const kim = await network.createAccount('kim.example.com')
  const app = createApp({ ...network.clientOptions, ...options })
  const { client } = app
  const begin = async (state?: string) =>
    (await network.approve(await client.authorize(kim.handle, { state }))).searchParams
  const signIn = async (callbackOptions = {}) => (await client.callback(await begin(), callbackOptions)).session
  const storedGrant = async () => (await client.restore(kim.did, false).catch(() => undefined))?.grantId
  return { ...app, network, kim, begin, signIn, storedGrant, grants: () => network.countGrants(kim) }
}

describe('aroundSave', () => {
  test('is told of the sign-in before it is stored, and of no secret', async () => {
    const seen: unknown[] = []
    const app = await setUp({
      async aroundSave(signIn, save) {
        seen.push(signIn, await app.storedGrant(), await save(), await app.storedGrant())
      },
    })
    const { session } = await app.client.callback(await app.begin('mine'))
    const { did, grantId, serverMetadata } = session
    const signIn = { did, grantId, issuer: serverMetadata.issuer, scope: expect.any(String), state: 'mine' }
    expect(seen).toEqual([signIn, undefined, true, grantId])
  })

  test('saves only over the grant that it names, and can try again', async () => {
    const { signIn, storedGrant, grants } = await setUp()
    const old = await signIn()
    const results: unknown[] = []
    const session = await signIn({
      async aroundSave(_signIn, save) {
        results.push(await save({ replacing: null }), await save({ replacing: 'other' }), await storedGrant())
        results.push(await save({ replacing: old.grantId }))
      },
    })
    expect(results).toEqual([false, false, old.grantId, true])
    expect([await storedGrant(), grants()]).toEqual([session.grantId, 1])
  })

  test('notices a revocation that got there first', async () => {
    const { signIn, client, kim } = await setUp()
    const old = await signIn()
    const results: boolean[] = []
    await signIn({
      async aroundSave(_signIn, save) {
        await client.revoke(kim.did)
        results.push(await save({ replacing: old.grantId }), await save({ replacing: null }))
      },
    })
    expect(results).toEqual([false, true])
  })

  test.each([
    ['returns', () => {}],
    ['throws', fail],
  ])('that %s without saving fails the sign-in, and revokes only the new grant', async (_name, aroundSave) => {
    const { signIn, storedGrant, grants } = await setUp()
    const old = await signIn()
    expect((await failureOf(signIn({ aroundSave }))).code).toBe('callback_invalid')
    expect([await storedGrant(), grants()]).toEqual([old.grantId, 1])
  })

  test('that throws after saving is only reported, and cannot save once it has ended', async () => {
    const { signIn, storedGrant, events } = await setUp()
    const session = await signIn({ aroundSave: (_signIn, save) => save().then(fail) })
    expect([await storedGrant(), events.errors.map(({ code }) => code)]).toEqual([session.grantId, ['hook_failed']])
    const aroundSave = vi.fn()
    await failureOf(signIn({ aroundSave }))
    expect((await failureOf(aroundSave.mock.calls[0][1]())).code).toBe('argument_invalid')
    expect(await storedGrant()).toBe(session.grantId)
  })
})

test('findSignIn() uses nothing up', async () => {
  const { client, begin } = await setUp()
  const params = await begin('mine')
  expect(await client.findSignIn(params)).toEqual({
    state: 'mine',
    redirect_uri: client.clientMetadata.redirect_uris[0],
  })
  expect((await client.callback(params)).state).toBe('mine')
  expect(await client.findSignIn(params)).toBeUndefined()
  expect(await client.findSignIn(new URLSearchParams('state=%00'))).toBeUndefined()
})

test('revoke() with grantIds leaves another grant alone, and afterRevoke hears which one ended', async () => {
  const afterRevoke = vi.fn()
  const { client, kim, signIn, grants } = await setUp({ afterRevoke })
  const [old, session] = [await signIn(), await signIn()]
  await client.revoke(kim.did, { grantIds: [old.grantId] })
  expect([grants(), afterRevoke.mock.calls]).toEqual([1, []])
  await client.revoke(kim.did, { grantIds: [old.grantId, session.grantId] })
  await client.revoke(kim.did)
  expect([grants(), ...afterRevoke.mock.calls]).toEqual([0, [kim.did, session.grantId], [kim.did, undefined]])
  afterRevoke.mockImplementation(fail)
  expect((await failureOf(client.revoke(kim.did))).code).toBe('hook_failed')
  expect((await failureOf(client.revoke(kim.did, { grantIds: 'one' as any }))).code).toBe('argument_invalid')
})

test('onRefresh hears of a refresh, and not of a sign-in', async () => {
  const onRefresh = vi.fn()
  const { signIn, kim } = await setUp({ onRefresh })
  const session = await signIn()
  expect(onRefresh).not.toHaveBeenCalled()
  await session.getTokenInfo(true)
  expect(onRefresh.mock.calls).toEqual([[kim.did]])
})

test('idle() waits for an asynchronous hook', async () => {
  const ended: string[] = []
  const { client, signIn, kim } = await setUp({ onDelete: (did) => setTimeout(50).then(() => ended.push(did)) })
  await (await signIn()).signOut()
  expect(ended).toEqual([])
  await client.idle()
  expect(ended).toEqual([kim.did])
})

test("waitUntil gets promises that end with their own work, whatever another account's server does", async () => {
  const promises: Promise<unknown>[] = []
  const { network, client, signIn, intercept } = await setUp({ waitUntil: (work) => promises.push(work) })
  const [stuck, healthy] = [await signIn(), await network.signIn(client, await network.createAccount())]
  const [reached, opened] = [deferred(), deferred()]
  const hold = (_sent, forward) => {
    reached.resolve()
    return opened.promise.then(forward)
  }
  intercept('refresh', hold, 1)
  promises.length = 0
  const waiting = stuck.getTokenInfo(true)
  await reached.promise
  const stuckWork = Promise.all(promises.splice(0)).then(() => 'ended')

  await healthy.getTokenInfo(true)
  expect(promises.length).toBeGreaterThan(0)
  await Promise.all(promises)
  expect(await Promise.race([stuckWork, setTimeout(10, 'waiting')])).toBe('waiting')
  opened.resolve()
  await Promise.all([waiting, stuckWork])
})

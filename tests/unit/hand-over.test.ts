// One case for each rule of the hand-over of logins, quick enough for the mutants. The databases suite has every race.
import { requestLocalLock } from 'atproto-oauth-core'
import { createAuth } from 'atproto-oauth-core/server'
import { createTestNetwork } from 'atproto-oauth-core/testing'
import { expect, test } from 'vitest'
import { watchedStore } from '../pds/server-kit-set-up.ts'
import { visit } from '../support/visitor.ts'

async function setUp() {
  const network = createTestNetwork()
  const kim = await network.createAccount()
  const [stateStore, sessionStore, loginStore] = [watchedStore(), watchedStore(), watchedStore()]
  /** Each runs once, before the next request for a lock. */
  const beforeLock: (() => unknown)[] = []
  async function requestLock(name, work) {
    await beforeLock.shift()?.()
    return requestLocalLock(name, work)
  }
  const stores = { stateStore, sessionStore, loginStore, requestLock }
  const auth = createAuth({ origin: 'http://127.0.0.1:3000', stores, ...network.clientOptions })
  const signIn = () => network.signInCookie(auth, kim)
  const areSignedIn = (...cookies: string[]) =>
    Promise.all(cookies.map(async (cookie) => (await auth.getSession({ cookie })) !== undefined))
  return { network, kim, auth, client: await auth.client, loginStore, beforeLock, signIn, areSignedIn }
}

test('a sign-in starts again if revoke() comes between its logins and its save', async () => {
  const { kim, client, loginStore, beforeLock, signIn, areSignedIn } = await setUp()
  const old = await signIn()
  loginStore.before.write = (key) => {
    if (!key.startsWith('account:')) return
    loginStore.before.write = undefined
    beforeLock.push(() => client.revoke(kim.did))
  }
  expect(await areSignedIn(await signIn(), old)).toEqual([true, false])
})

test('a sign-in keeps the browsers of a live grant, and not of one that its server has ended', async () => {
  const { network, kim, signIn, areSignedIn } = await setUp()
  const earlier = [await signIn(), await signIn()]
  expect(await areSignedIn(...earlier)).toEqual([true, true])
  network.revoke(kim)
  expect(await areSignedIn(await signIn(), ...earlier)).toEqual([true, false, false])
})

test('the sign-out of a dead cookie leaves a later grant alone', async () => {
  const { network, kim, auth, client, signIn } = await setUp()
  const cookie = await signIn()
  const { searchParams } = await network.approve(await client.authorize(kim.handle))
  await client.callback(searchParams, { aroundSave: (_signIn, save) => save() })
  const { status } = await visit(auth).post('/oauth/sign-out', {}, { origin: auth.origin, cookie })
  expect([status, network.countGrants(kim)]).toEqual([303, 1])
})

test('revoke() erases no login of a sign-in that comes before its erasure', async () => {
  const { kim, client, loginStore, signIn, areSignedIn } = await setUp()
  const cookies = [await signIn()]
  loginStore.before.write = async () => {
    loginStore.before.write = undefined
    cookies.push(await signIn())
  }
  await client.revoke(kim.did)
  expect(await areSignedIn(...cookies)).toEqual([false, true])
})

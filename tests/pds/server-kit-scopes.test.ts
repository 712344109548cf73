// optionalScope of createAuth(), against the reference PDS.
import { describe, expect, test, vi } from 'vitest'
import { approve } from '../../demo/approve.ts'
import { publishPermissionSet } from '../support/account-tasks.ts'
import { fail, failureOf } from '../support/app.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { visit } from '../support/visitor.ts'
import { setUpKit } from './server-kit-set-up.ts'

const pds = useReferencePds()
const POST = 'repo:app.bsky.feed.post'
const EMAIL = 'account:email'
const SET = 'include:com.example.authNotes'

async function setUp(options = {}) {
  const onSignIn = vi.fn()
  const page = { server: pds.pdsUrl }
  const kit = await setUpKit(pds, { optionalScope: [POST, EMAIL, SET], page, onSignIn, ...options })
  const granted = async () => (await (await (await kit.auth.client).restore(kit.did)).getTokenInfo()).scope
  return { ...kit, onSignIn, granted, visitor: visit(kit.auth) }
}

test('an optional scope is asked for on request, and then by each sign-in until it is refused', async () => {
  const { auth, user, did, visitor, browser, granted } = await setUp()
  await visitor.signIn(user)
  expect(await granted()).toBe('atproto')
  await visitor.approve((await visitor.beginFromApp({ handle: did, scope: POST })).location, user)
  await browser()
  expect(await granted()).toBe(`atproto ${POST}`)
  await visit(auth).signIn({ ...user, scope: `atproto ${EMAIL}` }, { scope: EMAIL })
  await browser()
  expect([await granted(), await visitor.did()]).toEqual([`atproto ${EMAIL}`, did])
})

test('a permission set, which comes back expanded, is asked for again', async () => {
  await publishPermissionSet(pds, 'com.example.authNotes', 'com.example.note')
  const { auth, user, visitor, browser, granted } = await setUp()
  await visitor.signIn(user, { scope: SET })
  await browser()
  expect(await granted()).toBe('repo:com.example.note atproto')
  await visit(auth).signIn({ ...user, scope: 'atproto' })
  await browser()
  expect(await granted()).toBe('atproto')
})

test('a scope of the stored grant is kept when it becomes optional', async () => {
  const before = await setUp({ scope: ['atproto', POST], optionalScope: undefined })
  await before.browser()
  const { origin, stores } = before.settings
  const after = await setUp({ origin, stores, optionalScope: POST })
  await after.visitor.signIn(before.user)
  expect([await before.granted(), await after.visitor.did()]).toEqual([`atproto ${POST}`, before.did])
})

test('a scope is asked for again after its grant has ended at the server', async () => {
  const { user, did, visitor, browser, granted } = await setUp()
  await visitor.signIn(user, { scope: POST })
  await pds.revokeSessions(did)
  await failureOf((await visitor.session())!.getTokenInfo(true))
  await browser()
  expect(await granted()).toBe(`atproto ${POST}`)
})

test('revoke() throws while it cannot erase, and a second call finishes the job', async () => {
  const { auth, user, did, visitor, loginStore } = await setUp()
  await visitor.signIn(user, { scope: POST })
  const client = await auth.client
  loginStore.before.write = fail
  expect([(await failureOf(client.revoke(did))).code, await pds.countGrants(did)]).toEqual(['store_failed', 0])
  loginStore.before.write = undefined
  await client.revoke(did)
  expect(JSON.stringify([...loginStore.values])).not.toMatch(/"(scopes|account):/)
})

test('revoke() erases what was remembered', async () => {
  const { auth, user, did, visitor, browser, granted, loginStore } = await setUp()
  await visitor.signIn(user, { scope: POST })
  await (await auth.client).revoke(did)
  expect(JSON.stringify([...loginStore.values])).not.toMatch(/"(scopes|account):|did:plc/)
  await browser()
  expect(await granted()).toBe('atproto')
})

test.each([
  [
    'one write of the erasure fails',
    ({ loginStore }) => {
      loginStore.before.write = vi.fn().mockImplementationOnce(fail)
    },
  ],
  [
    'the grant had ended at the server',
    async ({ did, visitor }) => {
      const session = await visitor.session()
      await pds.revokeSessions(did)
      await failureOf(session.getTokenInfo(true))
    },
  ],
])('so does the last sign-out, also if %s', async (_name, prepare) => {
  const afterRevoke = vi.fn()
  const kit = await setUp({ afterRevoke })
  await kit.visitor.signIn(kit.user, { scope: POST })
  await prepare(kit)
  expect((await kit.visitor.signOut({ everywhere: '' })).status).toBe(303)
  expect(JSON.stringify([...kit.loginStore.values])).not.toMatch(/"(scopes|account):/)
  expect(afterRevoke).toHaveBeenCalledTimes(1)
})

describe("a sign-in that begins at the provider's button", () => {
  async function secondRound() {
    const kit = await setUp()
    await kit.visitor.signIn(kit.user, { scope: POST })
    kit.onSignIn.mockClear()
    const phone = visit(kit.auth)
    const begun = await phone.beginFromApp({ data: 'mine', returnTo: '/inbox' })
    const callback = `/oauth/callback?${await approve(begun.location, kit.user)}`
    return { ...kit, phone, callback, round: await phone.get(callback) }
  }

  test('goes round once more for a scope that it lacks, before onSignIn', async () => {
    const { auth, user, did, visitor, phone, callback, round, onSignIn, granted } = await secondRound()
    expect([new URL(round.location).origin, round.setCookies.length]).toEqual([pds.pdsUrl, 1])
    expect([onSignIn.mock.calls, await phone.did(), await pds.countGrants(did)]).toEqual([[], undefined, 1])
    expect((await phone.get(callback)).location).toBe(round.location)

    expect((await phone.approve(round.location, user)).location).toBe(`${auth.origin}/inbox`)
    expect(onSignIn.mock.calls).toEqual([[expect.objectContaining({ data: 'mine', scope: `atproto ${POST}` })]])
    expect([await granted(), await phone.did(), await visitor.did()]).toEqual([`atproto ${POST}`, did, did])
  })

  test('ends there if the person refuses the scope', async () => {
    const { auth, user, phone, round, granted } = await secondRound()
    expect((await phone.approve(round.location, { ...user, scope: 'atproto' })).location).toBe(`${auth.origin}/inbox`)
    const { location } = await phone.post('/oauth/sign-in')
    expect([(await phone.approve(location, user)).location, await granted()]).toEqual([`${auth.origin}/`, 'atproto'])
  })

  test('changes nothing if the person cancels', async () => {
    const { user, did, visitor, phone, round, granted } = await secondRound()
    expect((await phone.approve(round.location, { ...user, deny: true })).status).toBe(400)
    expect([await granted(), await visitor.did(), await phone.did()]).toEqual([`atproto ${POST}`, did, undefined])
  })
})

test('prompt and ui_locales reach the server', async () => {
  const pushed: URLSearchParams[] = []
  const { visitor } = await setUp({
    fetch(url, init) {
      if (String(url).endsWith('/oauth/par')) pushed.push(new URLSearchParams(init.body))
      return fetch(url, init)
    },
  })
  expect((await visitor.post('/oauth/sign-in', { prompt: 'create' })).status).toBe(303)
  expect(pushed.at(-1)!.get('prompt')).toBe('create')
  expect((await visitor.beginFromApp({ prompt: 'login', ui_locales: 'de en' })).status).toBe(303)
  expect(Object.fromEntries(pushed.at(-1)!)).toMatchObject({ prompt: 'login', ui_locales: 'de en' })

  const manyLanguages = 'ar ca cs da de el en es et fi fr he hu it'.split(' ')
  const sentFor = {
    'zh-Hans-CN es-419': 'zh-CN es',
    'de-de,de;q=0.9, pt_BR, *;q=0.5': 'de-DE de pt-BR',
    [manyLanguages.map((language) => `${language};q=0.5`).join()]: manyLanguages.slice(0, 10).join(' '),
    english: null,
  }
  for (const [ui_locales, sent] of Object.entries(sentFor)) {
    expect((await visitor.beginFromApp({ ui_locales })).status).toBe(303)
    expect(pushed.at(-1)!.get('ui_locales')).toBe(sent)
  }
})

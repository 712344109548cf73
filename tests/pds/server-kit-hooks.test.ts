// What an app does around a sign-in with createAuth(), against the reference PDS.
import { setTimeout } from 'node:timers/promises'
import { createAuth } from 'atproto-oauth-core/server'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { approve } from '../../demo/approve.ts'
import { migrateAccount } from '../support/account-tasks.ts'
import { fail, failureOf, GET_SESSION, never } from '../support/app.ts'
import { startNetwork } from '../support/local-network.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { alertOf, visit } from '../support/visitor.ts'
import { didsOf, gate, setUpKit } from './server-kit-set-up.ts'

const pds = useReferencePds()
const setUp = (options = {}) => setUpKit(pds, options)
const kindsIn = ({ values }) => [...values.keys()].map((key) => key.split(':')[0])

describe('onSignIn', () => {
  test('runs once, before anything is stored and outside the lock, and chooses the next page', async () => {
    const seen: any[] = []
    const { auth, user, did, sessionStore, loginStore, stateStore } = await setUp({
      async onSignIn({ request, ...signIn }) {
        // This takes the account's lock.
        await failureOf(auth.createLogin(signIn.did))
        seen.push([signIn, sessionStore.values.size, kindsIn(loginStore), new URL(request.url).pathname])
        return { returnTo: '/welcome' }
      },
    })
    const visitor = visit(auth)
    const data = { invite: 'purple-otter' }
    const referer = `${auth.origin}/invite?code=${data.invite}`
    const begun = await visitor.beginFromApp({ handle: user.handle, data, returnTo: '/inbox' }, { referer })
    expect(JSON.stringify([...begun.headers])).not.toContain(data.invite)
    const callback = `/oauth/callback?${await approve(begun.location, user)}`
    const reload = visitor.copy()
    for (const browser of [visitor, reload])
      expect((await browser.get(callback)).location).toBe(`${auth.origin}/welcome`)

    const signIn = { did, handle: user.handle, scope: 'atproto', data, returnTo: '/inbox', login: true }
    expect(seen).toEqual([[signIn, 0, ['callback'], '/oauth/callback']])
    expect(await didsOf(visitor, reload)).toEqual([did, did])
    expect(JSON.stringify([...loginStore.values, ...stateStore.values])).not.toMatch(/purple-otter|\.test/)
  })

  test('is given nothing that a form or JSON claims, and cannot lead off the site', async () => {
    const onSignIn = vi.fn(() => ({ returnTo: 'https://other.lab.internal/' }))
    const { auth, user } = await setUp({ onSignIn })
    const visitor = visit(auth)
    expect((await visitor.signIn(user, { data: '{"admin":true}', login: 'false' })).location).toBe(`${auth.origin}/`)
    const body = JSON.stringify({ handle: user.handle, data: { admin: true }, login: false })
    await visitor.approve(JSON.parse((await visitor.get('/oauth/sign-in', { method: 'POST', body })).text).url, user)
    const fromForm = [expect.objectContaining({ data: undefined, login: true })]
    expect(onSignIn.mock.calls).toEqual([fromForm, fromForm])
  })

  test.each([
    ['refuses', () => ({ refuse: `<b>${'a'.repeat(600)}` }), 403, `&#60;b&#62;${'a'.repeat(497)}`],
    ['refuses without words', () => ({ refuse: '' }), 403, 'This account cannot sign in here.'],
    ['throws', fail, 500],
    ['gives false', () => false, 500],
    ['gives words', () => 'No entry', 500],
    ['gives a Response', () => new Response(null, { status: 403 }), 500],
    ['gives a URL', () => new URL('https://other.lab.internal/'), 500],
    ['gives refuse: true', () => ({ refuse: true }), 500],
    ['misspells refuse', () => ({ refused: 'No entry' }), 500],
  ])('that %s admits nobody, and leaves the other browsers alone', async (_name, decide, status, words?) => {
    const onSignIn = vi.fn()
    const { auth, user, did, browser, errors } = await setUp({ onSignIn })
    const [old, newcomer] = [await browser(), visit(auth)]
    const { grantId } = (await old.session())!
    onSignIn.mockImplementation(decide)
    const answer = await newcomer.signIn(user)
    expect([answer.status, answer.setCookies]).toEqual([status, []])
    expect(alertOf(answer.text)).toEqual(words ?? expect.stringContaining('a problem on our side'))
    expect(errors.map(({ code }) => code)).toEqual(words ? [] : ['hook_failed'])
    expect([await newcomer.did(), (await old.session())?.grantId, await pds.countGrants(did)]).toEqual([
      undefined,
      grantId,
      1,
    ])
  })

  test('that hangs admits nobody', async () => {
    const called = Promise.withResolvers<void>()
    const { auth, user, did } = await setUp({
      onSignIn() {
        called.resolve()
        return never()
      },
    })
    const visitor = visit(auth)
    const callback = await visitor.begin(user)
    vi.useFakeTimers({ toFake: ['setTimeout'], shouldAdvanceTime: true })
    onTestFinished(() => void vi.useRealTimers())
    const answer = visitor.get(callback)
    await called.promise
    vi.advanceTimersByTime(30_000)
    expect([(await answer).status, await pds.countGrants(did)]).toEqual([500, 0])
  })
})

test('onEvent hears of each step and of no token, and fails nothing', async () => {
  const events: object[] = []
  const onEvent = (event) => {
    events.push(event)
    fail()
  }
  const { auth, user, did, browser, errors } = await setUp({ onEvent })
  await visit(auth).signIn({ ...user, deny: true })
  const visitor = await browser()
  await (await visitor.session())!.getTokenInfo(true)
  await visitor.signOut()
  expect(events).toEqual([
    { type: 'sign_in_failed', code: 'cancelled' },
    { type: 'sign_in', did },
    { type: 'refresh', did },
    { type: 'session_ended', did, code: 'session_revoked' },
    { type: 'sign_out', did },
  ])
  expect(errors.map(({ code }) => code)).toEqual(Array(5).fill('hook_failed'))
})

test.each([false, true])("no receipt holds an invitation's code or its page (cancelled: %s)", async (deny) => {
  const { auth, user, loginStore } = await setUp()
  const visitor = visit(auth)
  const headers = { origin: auth.origin, referer: `${auth.origin}/invitation/secret-owl` }
  const { location } = await visitor.beginFromApp({ handle: user.handle, data: 'secret-owl' }, headers)
  expect((await visitor.approve(location, { ...user, deny })).status).toBe(deny ? 400 : 303)
  const stored = JSON.stringify([...loginStore.values])
  expect([stored.includes('callback:'), stored.includes('secret-owl')]).toEqual([true, false])
})

describe('login: false', () => {
  test('connects an account, bound to the browser, and touches no login', async () => {
    const owners: unknown[] = []
    const { auth, did, browser } = await setUp({
      onSignIn: async ({ login, request }) => void (login || owners.push((await auth.getSession(request))?.did)),
    })
    const [owner, brand, brandsOwn] = [await browser(), await pds.createAccount(), visit(auth)]
    await brandsOwn.signIn(brand)
    const { location } = await owner.beginFromApp({ handle: brand.handle, login: false, returnTo: '/accounts' })
    const callback = `/oauth/callback?${await approve(location, brand)}`
    expect((await visit(auth).get(callback)).status).toBe(403)
    for (const _reload of [1, 2]) {
      expect(await owner.get(callback)).toMatchObject({ location: `${auth.origin}/accounts`, setCookies: [] })
    }
    expect([owners, await didsOf(owner, brandsOwn)]).toEqual([[did], [did, brand.did]])
    expect(await auth.listLogins(brand.did)).toHaveLength(1)
    expect((await (await (await auth.client).restore(brand.did)).fetchHandler(GET_SESSION)).status).toBe(200)
  })

  test('that fails links back to its page, as a form would sign the browser in', async () => {
    const { auth, user } = await setUp()
    const visitor = visit(auth)
    const headers = { origin: auth.origin, referer: `${auth.origin}/accounts?tab=2` }
    const { location } = await visitor.beginFromApp({ handle: user.handle, login: false }, headers)
    const mistyped = await visitor.beginFromApp({ handle: 'kim', login: false }, headers)
    for (const { text } of [mistyped, await visitor.approve(location, { ...user, deny: true })]) {
      expect([text.includes('<form'), text.includes('href="/accounts?tab=2"')]).toEqual([false, true])
    }
  })
})

describe.each([
  [undefined, 0],
  [false, 1],
])('with revokeOnSignOut %s, %i grants outlive', (revokeOnSignOut, grants) => {
  test.each([
    ['the last sign-out', ({ visitor }) => visitor.signOut()],
    ['everywhere', ({ visitor }) => visitor.signOut({ everywhere: '' })],
    ['endLogin()', async ({ auth, did }) => auth.endLogin(did, (await auth.listLogins(did))[0].id)],
    ['signing in as somebody else', async ({ visitor }) => visitor.signIn(await pds.createAccount())],
  ])('%s', async (_name, end) => {
    const { auth, did, browser } = await setUp({ revokeOnSignOut })
    const visitor = await browser()
    const copy = visitor.copy()
    await end({ auth, did, visitor })
    expect([await copy.did(), await auth.listLogins(did), await pds.countGrants(did)]).toEqual([undefined, [], grants])
    expect(await didsOf(await browser(), copy)).toEqual([did, undefined])
  })
})

describe('devices', () => {
  test('are listed and ended, by their own account alone', async () => {
    const { auth, user, did, browser } = await setUp()
    const [laptop, phone, stranger] = [await browser(), visit(auth), await pds.createAccount()]
    await phone.get(await phone.begin(user), { headers: { 'user-agent': `Phone ${'a'.repeat(400)}` } })
    const dates = { id: expect.any(String), createdAt: expect.any(Date), usedAt: expect.any(Date) }
    const logins = await auth.listLogins(did, laptop.headers())
    expect(logins).toEqual([
      { ...dates, userAgent: `Phone ${'a'.repeat(250)}`, current: false },
      { ...dates, userAgent: undefined, current: true },
    ])
    const { id } = logins[0]
    expect([await auth.endLogin(stranger.did, id), await auth.endLogin(did, id), await auth.endLogin(did, id)]).toEqual(
      [false, true, false],
    )
    expect(await didsOf(laptop, phone)).toEqual([did, undefined])
    expect((await failureOf(auth.listLogins(user.handle))).code).toBe('argument_invalid')
  })

  test('of a grant that has ended are not listed, and revoke() still erases them', async () => {
    const { auth, did, browser, loginStore } = await setUp()
    const session = (await (await browser()).session())!
    await pds.revokeSessions(did)
    await failureOf(session.getTokenInfo(true))
    expect([await auth.listLogins(did), kindsIn(loginStore)]).toEqual([[], ['callback', 'account']])
    await (await auth.client).revoke(did)
    expect(kindsIn(loginStore)).toEqual(['callback'])
  })

  test('createLogin() joins the browsers of a stored session, and needs one', async () => {
    const { auth, did, browser } = await setUp()
    expect((await failureOf(auth.createLogin(did))).code).toBe('session_not_found')
    const visitor = await browser()
    const [cookie] = (await auth.createLogin(did, { 'user-agent': 'Moved' })).split(';')
    expect([(await auth.getSession({ cookie }))?.did, await visitor.did()]).toEqual([did, did])
    expect((await auth.listLogins(did, { cookie }))[0]).toMatchObject({ userAgent: 'Moved', current: true })
  })

  test('"everywhere" from a browser whose login has ended says that it did nothing', async () => {
    const { did, browser } = await setUp()
    const [tab, phone] = [await browser(), await browser()]
    await tab.copy().signOut()
    const { status, text } = await tab.signOut({ everywhere: '' })
    expect([status, alertOf(text), await phone.did()]).toEqual([409, expect.stringMatching(/^Nothing was done/), did])
  })

  test.each([{}, { everywhere: '' }])('a sign-out %j that names another account does nothing', async (fields) => {
    const { did, browser, loginStore } = await setUp()
    const tab = await browser()
    const { status, text } = await tab.signOut({ ...fields, did: `did:plc:${'a'.repeat(24)}` })
    expect([status, alertOf(text), await tab.did()]).toEqual([409, expect.stringMatching(/^Nothing was done/), did])

    loginStore.before.get = () => Promise.reject(new Error('Down'))
    expect((await tab.signOut({ ...fields, did })).text).toContain(`name="did" value="${did}"`)
    loginStore.before.get = undefined
    expect([(await tab.signOut({ ...fields, did })).status, await tab.did()]).toEqual([303, undefined])
  })
})

describe('a browser signs in again', () => {
  test('and its other tabs are signed in until the new grant is stored', async () => {
    const { other, user, did, browser, loginStore, sessionStore } = await setUp()
    const visitor = await browser()
    const [tab, seen] = [visitor.copy().on(other), [] as unknown[]]
    loginStore.before.write = sessionStore.before.write = async () => seen.push(await tab.did())
    await visitor.signIn(user)
    // The last write is the receipt's, just before the response.
    expect(seen.length).toBeGreaterThan(4)
    expect(new Set(seen.slice(0, -1))).toEqual(new Set([did]))
    expect(await didsOf(visitor, tab)).toEqual([did, undefined])
  })

  test.each([0, 1, 2, 3])('and stays signed in if write %i of its logins and receipts fails', async (index) => {
    const { auth, user, did, browser, loginStore } = await setUp()
    const visitor = await browser()
    let writes = 0
    loginStore.before.write = () => writes++ === index && fail()
    await visitor.signIn(user)
    expect(writes).toBeGreaterThan(index)
    expect([await visitor.did(), (await auth.listLogins(did)).length]).toEqual([did, 1])
    await visitor.signOut()
    expect(await pds.countGrants(did)).toBe(0)
  })

  test.each([
    ['with signOutOthers', { signOutOthers: '' }, undefined],
    ['while refreshes fail', {}, fail],
  ])('%s, and a revoked cookie stays dead although the last write fails', async (_name, fields, refresh) => {
    const { user, did, browser, loginStore, sessionStore, hooks } = await setUp()
    const visitor = await browser()
    const stolen = visitor.copy()
    await pds.revokeSessions(did)
    hooks.refresh = refresh
    const { dpopKey } = sessionStore.values.get(did)
    const isSaved = () => ![dpopKey, undefined].includes(sessionStore.values.get(did)?.dpopKey)
    const lastWrite = vi.fn(fail)
    loginStore.before.write = (key) => key.startsWith('account:') && isSaved() && lastWrite()
    await visitor.signIn(user, fields)
    expect(lastWrite).toHaveBeenCalled()
    expect(await didsOf(visitor, stolen)).toEqual([did, undefined])
  })

  test('and no second login stays if its write lands and then fails', async () => {
    const { auth, user, did, browser, loginStore } = await setUp()
    await browser()
    loginStore.before.write = (key, next) => {
      if (!key.startsWith('account:')) return
      loginStore.before.write = undefined
      loginStore.set(key, next)
      fail()
    }
    expect((await visit(auth).signIn(user)).status).toBe(503)
    expect(await auth.listLogins(did)).toHaveLength(1)
  })

  test('and pushes out none of nineteen others', async () => {
    const { auth, user, did, browser } = await setUp()
    const visitor = await browser()
    for (let others = 0; others < 19; others++) await auth.createLogin(did)
    await visitor.signIn(user)
    expect(await auth.listLogins(did)).toHaveLength(20)
  })

  test('and stays signed in if the new grant cannot be saved', async () => {
    const { auth, user, did, browser, sessionStore } = await setUp()
    const visitor = await browser()
    const { dpopKey } = sessionStore.values.get(did)
    sessionStore.before.write = (_did, next) => next.dpopKey !== dpopKey && fail()
    expect((await visitor.signIn(user)).status).toBe(503)
    expect([await visitor.did(), (await auth.listLogins(did)).length]).toEqual([did, 1])
  })

  test.each([{}, { signOutOthers: '' }])(
    'with %o, and stays signed in without the lock of its session',
    async (fields) => {
      const { auth, user, did, browser, hooks } = await setUp()
      const visitor = await browser()
      const callback = await visitor.begin(user, fields)
      hooks.lock = (name) => name.endsWith(did) && fail()
      expect((await visitor.get(callback)).status).toBe(503)
      hooks.lock = undefined
      expect([await visitor.did(), (await auth.listLogins(did)).length]).toEqual([did, 1])
      await visitor.signOut()
      expect(await pds.countGrants(did)).toBe(0)
    },
  )

  test('with signOutOthers, and waits for no refresh', async () => {
    const { user, did, browser, hooks } = await setUp()
    const [visitor, phone] = [await browser(), await browser()]
    hooks.refresh = vi.fn(fail)
    expect((await visitor.signIn(user, { signOutOthers: '' })).status).toBe(303)
    expect(hooks.refresh).not.toHaveBeenCalled()
    expect(await didsOf(visitor, phone)).toEqual([did, undefined])
  })
})

test('logins never pass to another issuer, also while the directory is away', async () => {
  const moved = await startNetwork({ didPlcUrl: pds.plcUrl })
  onTestFinished(moved.close)
  const { auth, user, did, browser, sessionStore } = await setUp()
  const fromOldServer = await browser()
  await migrateAccount(user, pds, moved)

  // The directory goes away between the check of the new grant and that of the old.
  const saving = gate()
  const visitor = visit(auth)
  const { location } = await visitor.post('/oauth/sign-in', { handle: did })
  sessionStore.before.get = saving.hold
  const arriving = visitor.approve(location, user)
  await saving.reached
  await pds.setDirectoryRunning(false)
  saving.open()
  expect((await arriving).status).toBe(303)
  expect((await visitor.session())?.serverMetadata.issuer).toBe(moved.pdsUrl)
  expect(await fromOldServer.did()).toBeUndefined()
})

test('idle() during a callback waits until the login and its receipt are written', async () => {
  const { auth, user, loginStore, sessionStore } = await setUp()
  const [visitor, saving, client] = [visit(auth), gate(), await auth.client]
  const callback = await visitor.begin(user)
  sessionStore.before.write = saving.hold
  const arriving = visitor.get(callback)
  await saving.reached
  loginStore.before.write = () => setTimeout(50)
  const atIdle = client.idle().then(() => JSON.stringify([...loginStore.values]))
  saving.open()
  await arriving
  expect(await atIdle).toBe(JSON.stringify([...loginStore.values]))
})

test("a request's promise for waitUntil does not wait for another account's silent server", async () => {
  const promises: Promise<unknown>[] = []
  const { settings, browser, hooks } = await setUp()
  const auth = createAuth({ ...settings, waitUntil: (work) => promises.push(work) })
  const [stuck, silence] = [(await (await browser()).on(auth).session())!, gate()]
  hooks.refresh = silence.hold
  const refreshing = stuck.getTokenInfo(true)
  await silence.reached
  promises.length = 0
  const visitor = visit(auth)
  await visitor.signIn(await pds.createAccount())
  await visitor.signOut()
  expect(promises.length).toBeGreaterThan(2)
  await Promise.all(promises)
  silence.open()
  await refreshing
})

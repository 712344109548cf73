// createAuth() against the reference PDS: who is signed in after each sign-in, sign-out, revocation, race and outage.
import { createAuth } from 'atproto-oauth-core/server'
import { createWebRuntime, WebKey } from 'atproto-oauth-core/web'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { approve } from '../../demo/approve.ts'
import { fail, failureOf, GET_SESSION, never } from '../support/app.ts'
import { signIn, useReferencePds } from '../support/reference-pds.ts'
import { alertOf, visit } from '../support/visitor.ts'
import { didsOf, gate, setUpKit } from './server-kit-set-up.ts'

const pds = useReferencePds()
const DAY = 86_400_000
afterEach(() => vi.useRealTimers())

const setUp = (options = {}) => setUpKit(pds, options)
const loginOf = (visitor) => visitor.headers().cookie.match(/[\w-]+-login=[^;]+/)[0]
const travel = (ms: number) => vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + ms })

describe('signing in', () => {
  test('development needs no key or store, and a second copy of the module sees the login', async () => {
    const { auth, user, settings } = await setUp({ stores: undefined, scope: ['atproto', 'transition:generic'] })
    const visitor = visit(auth)
    const answer = await visitor.signIn(user, { returnTo: '/inbox?page=2' })
    expect([answer.status, answer.location]).toEqual([303, `${auth.origin}/inbox?page=2`])

    vi.resetModules()
    const copy = await import('atproto-oauth-core/server')
    expect(copy.createAuth).not.toBe(createAuth)
    const session = (await visitor.on(copy.createAuth(settings)).session())!
    expect((await session.getTokenInfo(true)).scope).toBe('atproto transition:generic')
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
    expect(await session.getHandle()).toBe(user.handle)
  })

  test('a deployed app is confidential, and its cookies are __Host- and in no store', async () => {
    const key = JSON.stringify((await WebKey.generate()).privateJwk)
    const { auth, user, loginStore, stateStore } = await setUp({ origin: 'https://kit.lab.internal', keys: [key] })
    const visitor = visit(auth)
    await pds.registerClient(JSON.parse((await visitor.get('/oauth-client-metadata.json')).text))
    const callback = await visitor.begin(user)
    const [[name, secret]] = visitor.cookies
    expect(name).toMatch(/^__Host-/)
    expect(JSON.stringify([...stateStore.values])).not.toContain(secret)
    const { setCookies } = await visitor.get(callback)
    // One line, as some hosts pass on no more.
    expect(setCookies).toEqual([
      expect.stringMatching(/^__Host-atproto-login=[\w.-]{87}; Max-Age=\d+; Path=\/; Secure; HttpOnly; SameSite=Lax$/),
    ])
    visitor.cookies.delete(name)
    const cookie = visitor.cookies.get('__Host-atproto-login')!
    expect(JSON.stringify([...loginStore.values])).not.toContain(cookie.slice(44))

    const header = visitor.headers()
    const request = new Request(auth.origin, { headers: header })
    for (const source of [request, request.headers, Promise.resolve(request.headers), header, { headers: header }]) {
      expect((await auth.getSession(source))?.did).toBe(user.did)
    }
    const { id } = JSON.parse(loginStore.values.get(`account:${cookie.slice(0, 43)}`)).logins[0]
    for (const wrong of [`\u00a0${header.cookie}`, header.cookie.slice(7), header.cookie.slice(0, -43) + id]) {
      expect(await auth.getSession({ cookie: wrong })).toBeUndefined()
    }
  })

  test('a link from another browser signs nobody in, and still works for its owner', async () => {
    const { auth, user, did } = await setUp()
    const [owner, stranger] = [visit(auth), visit(auth)]
    const callback = await owner.begin(user)
    expect(await stranger.get(callback)).toMatchObject({ status: 403, setCookies: [] })
    stranger.cookies.set([...owner.cookies.keys()][0], 'a'.repeat(43))
    expect((await stranger.get(callback)).status).toBe(403)
    expect(await pds.countGrants(did)).toBe(0)
    await owner.get(callback)
    expect(await stranger.get(callback)).toMatchObject({ status: 400, setCookies: [] })
    expect(await didsOf(owner, stranger)).toEqual([did, undefined])
  })

  test('a callback can be reloaded: while it runs, after its answer was lost, and later; not after a sign-out', async () => {
    const { auth, other, user, did, sessionStore } = await setUp()
    const visitor = visit(auth)
    const callback = await visitor.begin(user, { returnTo: '/inbox' })
    const [lost, late, tooLate] = [visitor.copy(), visitor.copy(), visitor.copy()]
    const saving = gate()
    sessionStore.before.write = saving.hold
    const first = lost.get(callback)
    await saving.reached
    const second = visitor.on(other).get(callback)
    saving.open()
    for (const answer of [await first, await second, await late.get(callback), await visitor.get(callback)]) {
      expect([answer.status, answer.location]).toEqual([303, `${auth.origin}/inbox`])
    }
    expect(await didsOf(visitor, late)).toEqual([did, did])
    await visitor.signOut()
    expect(await tooLate.get(callback)).toMatchObject({ status: 400, setCookies: [] })
    expect([await tooLate.did(), await pds.countGrants(did)]).toEqual([undefined, 0])
  })

  test('a refusal at the PDS leads back to the form, with what was typed', async () => {
    const { auth, user, errors } = await setUp()
    const { status, text } = await visit(auth).signIn({ ...user, deny: true }, { returnTo: '/inbox' })
    expect([status, alertOf(text), errors]).toEqual([400, 'The sign-in was cancelled. You can try again.', []])
    expect(text).toContain(`value="${user.handle}"`)
    expect(text).toContain('value="/inbox"')
  })

  test('abandoned sign-ins leave at most ten cookies', async () => {
    const { auth, user } = await setUp()
    const visitor = visit(auth)
    for (let i = 0; i < 12; i++) await visitor.post('/oauth/sign-in', { handle: user.handle })
    expect(visitor.cookies.size).toBe(10)
  })

  test('signing in again, as anybody, ends the cookie that it replaces', async () => {
    const { did, browser } = await setUp()
    const [visitor, second] = [await browser(), await pds.createAccount()]
    const copies = [visitor.copy()]
    await visitor.signIn(second)
    copies.push(visitor.copy())
    await visitor.signIn(second)
    expect(await didsOf(visitor, ...copies)).toEqual([second.did, undefined, undefined])
    expect(await pds.countGrants(did)).toBe(0)
  })
})

describe('several browsers', () => {
  test('each signs out alone, a copy of its cookie is dead, and the last one revokes the grant', async () => {
    const { did, browser, loginStore } = await setUp()
    const [phone, laptop] = [await browser(), await browser()]
    const copy = laptop.copy()
    await laptop.signOut()
    await copy.copy().signOut({ everywhere: '' })
    expect(await didsOf(phone, laptop, copy)).toEqual([did, undefined, undefined])
    expect((await (await phone.session())!.fetchHandler(GET_SESSION)).status).toBe(200)
    expect((await phone.post('/oauth/sign-out', {}, { origin: 'https://other.lab.internal' })).status).toBe(403)
    expect(await pds.countGrants(did)).toBe(1)
    await phone.signOut()
    expect([await pds.countGrants(did), phone.headers().cookie.includes('-login=')]).toEqual([0, false])
    expect([...loginStore.values.keys()].filter((key) => key.startsWith('account:'))).toEqual([])
  })

  test.each([0, 1])('callbacks that overlap in one browser count as one login (cookie %i stays)', async (kept) => {
    const { auth, user, did } = await setUp()
    const visitor = visit(auth)
    const callbacks = [await visitor.begin(user), await visitor.begin(user)]
    // Each request leaves before the other's answer has come.
    const tabs = [visitor.copy(), visitor.copy()]
    await Promise.all(tabs.map((tab, index) => tab.get(callbacks[index])))
    expect(await didsOf(...tabs)).toEqual([did, did])
    // One of them signs in once more, which must not lose sight of the other.
    if (kept) await tabs[kept].signIn(user)
    await tabs[kept].signOut()
    expect([await tabs[1 - kept].did(), await pds.countGrants(did)]).toEqual([undefined, 0])
  })

  test.each([
    ['everywhere', ({ visitor }) => visitor.copy().signOut({ everywhere: '' })],
    ['client.revoke()', async ({ auth, did }) => (await auth.client).revoke(did)],
    ['a revocation at the PDS that nobody has noticed', ({ did }) => pds.revokeSessions(did)],
  ])('after %s, no sign-in revives the cookies', async (_name, end) => {
    const { auth, did, browser } = await setUp()
    const [first, visitor] = [await browser(), await browser()]
    await end({ auth, did, visitor })
    expect(await pds.countGrants(did)).toBe(0)
    expect(await didsOf(await browser(), first, visitor)).toEqual([did, undefined, undefined])
  })

  test('a sign-in through auth.client keeps the browsers of a live grant, and of no other', async () => {
    const { auth, user, did, browser } = await setUp()
    const [visitor, client] = [await browser(), await auth.client]
    await signIn({ client }, user)
    expect(await visitor.did()).toBe(did)
    await pds.revokeSessions(did)
    await signIn({ client }, user)
    expect(await visitor.did()).toBeUndefined()
    // Its dead cookie cannot end the app's own grant either.
    await visitor.copy().signOut({ everywhere: '' })
    expect(await pds.countGrants(did)).toBe(1)
    const unbound = await visitor.get(`/oauth/callback?${await approve(await client.authorize(user.handle), user)}`)
    expect(unbound.status).toBe(403)
  })

  test('logins are renewed by use, expire without it, and are at most twenty', async () => {
    const { auth, did, browser, loginStore, sessionStore } = await setUp()
    const [busy, idle] = [await browser(), await browser()]
    const key = [...loginStore.values.keys()].find((name) => name.startsWith('account:'))
    // The PDS stays in the present, so the token must not come due.
    const { tokenSet } = sessionStore.values.get(did)
    tokenSet.expires_at = new Date(Date.now() + 1000 * DAY).toISOString()
    const writes = vi.fn()
    loginStore.before.write = writes
    await busy.did()
    expect(writes).toHaveBeenCalledTimes(0)

    travel(20 * DAY)
    await didsOf(busy)
    // As when the headers have been sent: the person is still there, and the cookie still due.
    expect((await auth.getSession(busy.headers(), { append: fail }))?.did).toBe(did)
    const headers = new Headers()
    for (const _twice of [1, 2]) await auth.getSession(busy.headers(), headers)
    expect(headers.getSetCookie()).toEqual([expect.stringContaining(`${loginOf(busy)}; Max-Age=34560000`)])
    expect(headers.get('cache-control')).toBe('private, no-store')
    expect(writes).toHaveBeenCalledTimes(2)
    travel(20 * DAY)
    loginStore.before.write = fail
    expect(await didsOf(busy, idle)).toEqual([did, undefined])

    vi.useRealTimers()
    loginStore.before.write = undefined
    const record = JSON.parse(loginStore.values.get(key))
    record.logins = Array.from({ length: 20 }, (_, age) => ({ id: `${age}`, usedAt: Date.now() - 1000 - age }))
    loginStore.values.set(key, JSON.stringify(record))
    await browser()
    const ids = JSON.parse(loginStore.values.get(key)).logins.map(({ id }) => id)
    expect([ids.length, ids.at(-1)]).toEqual([20, '18'])
  })
})

describe('races between two instances', () => {
  test('a browser is signed in at every step of another one’s sign-in', async () => {
    const { auth, other, user, did, browser, sessionStore, loginStore } = await setUp()
    const [watcher, newcomer] = [(await browser()).on(other), visit(auth)]
    const callback = await newcomer.begin(user)
    // This one has read the logins, and reads the session only after the whole sign-in.
    const reading = gate()
    sessionStore.before.get = reading.hold
    const slow = watcher.did()
    await reading.reached
    const seen: unknown[] = []
    loginStore.before.write = sessionStore.before.write = async () => seen.push(await watcher.did())
    await newcomer.get(callback)
    reading.open()
    expect(seen.length).toBeGreaterThan(4)
    expect(new Set([...seen, await slow, await newcomer.did()])).toEqual(new Set([did]))
  })

  test('simultaneous sign-ins all stay signed in, on one grant', async () => {
    const { auth, other, user, did } = await setUp()
    const visitors = [visit(auth), visit(other), visit(other)]
    const callbacks = await Promise.all(visitors.map((visitor) => visitor.begin(user)))
    await Promise.all(visitors.map((visitor, index) => visitor.get(callbacks[index])))
    expect([...(await didsOf(...visitors)), await pds.countGrants(did)]).toEqual([did, did, did, 1])
  })

  test('the last sign-out does not revoke a sign-in that is being saved', async () => {
    const { auth, other, user, did, browser, sessionStore, hooks } = await setUp()
    const [leaver, newcomer] = [await browser(), visit(auth)]
    const [copy, callback, saving] = [leaver.copy(), await newcomer.begin(user), gate()]
    const old = sessionStore.values.get(did).dpopKey
    sessionStore.before.write = (_did, next) => next?.dpopKey !== old && saving.hold()
    const arriving = newcomer.get(callback)
    await saving.reached
    hooks.lock = () => saving.open()
    await Promise.all([leaver.on(other).signOut(), arriving])
    expect([...(await didsOf(newcomer, copy)), await pds.countGrants(did)]).toEqual([did, undefined, 1])
  })

  test('a revoke() between the hand-over and the save revives nobody', async () => {
    const { auth, other, user, did, browser, loginStore } = await setUp()
    const [old, newcomer] = [await browser(), visit(auth)]
    const [callback, handingOver] = [await newcomer.begin(user), gate()]
    loginStore.before.write = (key) => key.startsWith('account:') && handingOver.hold()
    const arriving = newcomer.get(callback)
    await handingOver.reached
    await (await other.client).revoke(did)
    handingOver.open()
    await arriving
    expect(await didsOf(newcomer, old)).toEqual([did, undefined])
  })
})

describe('outages', () => {
  test('none reads as signed out', async () => {
    const { auth, did, browser, settings, loginStore, sessionStore, hooks } = await setUp()
    const visitor = await browser()
    const impatient = visitor.on(createAuth({ ...settings, timeouts: { store: 50 } }))
    for (const store of [loginStore, sessionStore]) {
      for (const fault of [fail, never]) {
        store.before.get = fault
        expect((await failureOf(impatient.session())).retryable).toBe(true)
      }
      store.before.get = undefined
    }
    sessionStore.values.get(did).tokenSet.expires_at = new Date(Date.now() - 1).toISOString()
    hooks.refresh = fail
    expect((await failureOf(visitor.session())).retryable).toBe(true)
    hooks.refresh = undefined
    expect(await visitor.did()).toBe(did)

    await pds.revokeSessions(did)
    sessionStore.values.get(did).tokenSet.expires_at = new Date(Date.now() - 1).toISOString()
    expect(await auth.getSession(visitor.headers())).toBeUndefined()
  })

  test('a sign-in that cannot check the old grant fails, unless the person gives up the other browsers', async () => {
    const { auth, user, did, browser, hooks } = await setUp()
    const [old, newcomer] = [await browser(), visit(auth)]
    hooks.refresh = fail
    const { status, text } = await newcomer.signIn(user)
    expect([status, text.includes('name="signOutOthers"')]).toEqual([503, true])
    expect([...(await didsOf(old, newcomer)), await pds.countGrants(did)]).toEqual([did, undefined, 1])
    await newcomer.signIn(user, { signOutOthers: 'on' })
    expect(await didsOf(old, newcomer)).toEqual([undefined, did])
  })

  test('the page of such a sign-in with data has no form, and its words offer none', async () => {
    const { auth, user, browser, hooks } = await setUp()
    await browser()
    const newcomer = visit(auth)
    hooks.refresh = fail
    const { location } = await newcomer.beginFromApp({ handle: user.handle, data: 1 })
    const { status, text } = await newcomer.approve(location, user)
    expect([status, text.includes('<form'), alertOf(text)]).toEqual([
      503,
      false,
      expect.stringMatching(/^Signing in is unavailable/),
    ])
  })

  test('a deploy that lacks its key says so, and ends no login', async () => {
    const deployed = { origin: 'https://keyless.lab.internal', keys: [await WebKey.generate()] }
    const { auth, user, did, browser, settings, sessionStore, errors } = await setUp(deployed)
    await pds.registerClient((await auth.client).clientMetadata)
    const [visitor, newcomer] = [await browser(), visit(auth)]
    const faulty = createAuth({ ...settings, keys: [await WebKey.generate()] })
    sessionStore.values.get(did).tokenSet.expires_at = new Date(Date.now() - 1).toISOString()
    expect(await visitor.on(faulty).did()).toBeUndefined()
    expect(errors.map(({ code }) => code)).toEqual(['client_key_missing'])
    expect(await visitor.did()).toBe(did)

    // The stored session now names a key that no instance has, so a sign-in cannot check it.
    const { authMethod } = sessionStore.values.get(did)
    sessionStore.values.get(did).authMethod = { ...authMethod, kid: 'missing' }
    const { status, text } = await newcomer.signIn(user)
    expect([status, text.includes('name="signOutOthers"')]).toEqual([503, true])
    sessionStore.values.get(did).authMethod = authMethod
    expect(await visitor.did()).toBe(did)
  })

  test('a session that cannot be read is an error, and its browser can still sign out', async () => {
    const { did, browser, sessionStore } = await setUp()
    const visitor = await browser()
    const [copy, whole] = [visitor.copy(), sessionStore.values.get(did)]
    sessionStore.values.set(did, {})
    expect((await failureOf(visitor.session())).code).toBe('record_unreadable')
    expect((await visitor.signOut()).status).toBe(303)
    sessionStore.values.set(did, whole)
    expect(await copy.did()).toBeUndefined()
  })

  test('a sign-out that fails says so and can be repeated, and needs no lock', async () => {
    const { did, browser, sessionStore, hooks, errors } = await setUp()
    const visitor = await browser()
    sessionStore.before.get = fail
    const { status, text, setCookies } = await visitor.signOut({ everywhere: '' })
    expect([status, setCookies, errors.at(-1).code]).toEqual([503, [], 'store_failed'])
    expect(text).toContain('<button name="everywhere">Try again')
    sessionStore.before.get = undefined
    hooks.lock = fail
    expect([(await visitor.signOut()).status, await pds.countGrants(did)]).toEqual([303, 0])
  })

  test("waitUntil is given a session's refresh, and the stores' lock joins a runtime of the app's", async () => {
    const waitUntil = vi.fn()
    const { browser, hooks, did, sessionStore } = await setUp({ runtimeImplementation: createWebRuntime(), waitUntil })
    const session = (await (await browser()).session())!
    const [old, sending] = [sessionStore.values.get(did), gate()]
    waitUntil.mockClear()
    hooks.lock = vi.fn()
    hooks.refresh = sending.hold
    void session.getTokenInfo(true)
    await sending.reached
    const [[work]] = waitUntil.mock.calls
    sending.open()
    await work
    expect(sessionStore.values.get(did)).not.toBe(old)
    expect(hooks.lock).toHaveBeenCalledWith(`@atproto-oauth-client-${did}`)

    // Next's after() throws outside a request, as in background work.
    waitUntil.mockImplementation(fail)
    expect((await session.getTokenInfo(true)).sub).toBe(did)
  })
})

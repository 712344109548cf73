// `/server` of version 0.2.0 and ours on one database, as during a deploy or a rollback. On the reference PDS.
import { createAuth } from 'atproto-oauth-core/server'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import type { Account } from '../support/local-network.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { newPrivateKey } from '../support/stage.ts'
import { visit } from '../support/visitor.ts'
import { connect, SECRET, startServerFor } from './helpers.ts'
import { useReleasedKit, type Version } from './kit-deploy-release.ts'

const DAY = 86_400_000
const ORIGIN = 'https://deploy.lab.internal'
const KEY = newPrivateKey()

type Browser = ReturnType<typeof visit>

const pds = useReferencePds()
const openRelease = useReleasedKit()
let kim: Account
let lee: Account
beforeAll(async () => {
  ;[kim, lee] = await Promise.all([pds.createAccount(), pds.createAccount()])
})

describe.each(['node:sqlite', 'pg', 'redis'] as const)('on %s', { timeout: 180_000 }, (driver) => {
  let server: Awaited<ReturnType<typeof startServerFor>>
  beforeAll(async () => {
    server = await startServerFor(driver)
  })
  afterAll(() => server.close())

  /** Both versions of one app, in which nobody is signed in. Neither may report a fault. */
  async function deploy() {
    const storeOptions = { prefix: `${crypto.randomUUID()}:`, secrets: [SECRET] }
    const options = { origin: ORIGIN, keys: [KEY], ...pds.clientOptions }
    const released = await openRelease({ driver, url: server.url, storeOptions, options })
    const stores = await connect(driver, server.url, storeOptions)
    const errors: string[] = []
    const background: Promise<unknown>[] = []
    const auth = createAuth({
      ...options,
      stores,
      onError: (error) => void errors.push(String(error)),
      waitUntil: (work) => void background.push(work),
    })
    const client = await auth.client
    const ours: Version = {
      ...auth,
      refresh: (did) => client.restore(did, true),
      revoke: (did) => client.revoke(did),
      errors: async () => errors,
    }
    await pds.registerClient(client.clientMetadata)
    await Promise.all([kim, lee].map(({ did }) => pds.revokeSessions(did)))
    onTestFinished(async () => {
      await client.idle()
      expect([await released.errors(), await ours.errors()]).toEqual([[], []])
    })

    /** Who the browser is, which both versions must agree on. */
    async function whoIs(browser: Browser) {
      const did = await browser.on(released).did()
      expect(await browser.on(ours).did(), 'ours, beside the release').toBe(did)
      return did
    }
    const whoAre = (...browsers: Browser[]) => Promise.all(browsers.map(whoIs))
    return { versions: { '0.2.0': released, ours }, auth, stores, background, whoIs, whoAre }
  }

  async function signedIn(version: Version, person: Account, userAgent = 'a browser') {
    const browser = visit(version)
    const { status } = await browser.get(await browser.begin(person), { headers: { 'user-agent': userAgent } })
    expect(status).toBe(303)
    return browser
  }

  describe.each([
    ['0.2.0', 'ours'],
    ['ours', '0.2.0'],
  ] as const)('from %s to %s', (from, to) => {
    async function setUp() {
      const deployed = await deploy()
      return { ...deployed, first: deployed.versions[from], second: deployed.versions[to] }
    }

    test('a cookie goes on working, through refreshes and a renewal, until it signs out', async () => {
      const { first, second, stores, background, whoIs } = await setUp()
      const browser = await signedIn(first, kim)
      for (const version of [second, first]) await version.refresh(kim.did)
      expect(await whoIs(browser)).toBe(kim.did)

      const before = await ageLogins(stores, browser)
      const [renewing, after] = [new Headers(), new Headers()]
      await second.getSession(browser.headers(), renewing)
      await Promise.all(background)
      await first.getSession(browser.headers(), after)
      const [name, value] = loginCookieOf(browser)
      expect(renewing.getSetCookie()).toEqual([expect.stringContaining(`${name}=${value};`)])
      expect(after.getSetCookie()).toEqual([])
      const [{ usedAt }] = JSON.parse((await stores.loginStore.get(before.key))!).logins
      expect(usedAt).toBeGreaterThan(before.usedAt + DAY)

      const copy = browser.copy()
      expect((await browser.on(second).signOut()).status).toBe(303)
      expect([await whoIs(copy), await pds.countGrants(kim.did)]).toEqual([undefined, 0])
    })

    test('a pending sign-in is finished in its own browser alone, and its callback can be reloaded', async () => {
      const { first, second, whoIs } = await setUp()
      const browser = visit(first)
      const callback = await browser.begin(kim, { returnTo: '/inbox' })
      const stranger = visit(second)
      await stranger.post('/oauth/sign-in', { handle: lee.handle })
      expect((await stranger.get(callback)).status).toBe(403)
      expect(await whoIs(stranger)).toBeUndefined()
      // Ours tells the app of a callback that lacks its cookie.
      const hints = to === 'ours' ? [expect.stringContaining("without its sign-in's cookie")] : []
      expect((await second.errors()).splice(0)).toEqual(hints)

      // A browser that reloads has never got the first response.
      const [reloading, late] = [browser.copy(), browser.copy()]
      const arrived = { status: 303, location: `${ORIGIN}/inbox` }
      expect(await browser.on(second).get(callback)).toMatchObject(arrived)
      expect(await reloading.on(first).get(callback)).toMatchObject(arrived)
      expect(loginCookieOf(reloading)).toEqual(loginCookieOf(browser))
      expect([await whoIs(browser), await pds.countGrants(kim.did)]).toEqual([kim.did, 1])

      await browser.on(second).signOut()
      expect((await late.on(first).get(callback)).status).toBe(400)
      expect(await whoIs(late)).toBeUndefined()
    })

    test('a sign-in keeps the other browsers, and ends the login that its own browser had', async () => {
      const { first, second, whoAre } = await setUp()
      const [phone, laptop] = [await signedIn(first, kim), await signedIn(first, kim)]
      const earlier = laptop.copy()
      await laptop.on(second).signIn(kim)
      expect(await whoAre(phone, laptop, earlier)).toEqual([kim.did, kim.did, undefined])
      expect(await pds.countGrants(kim.did)).toBe(1)

      const asKim = phone.copy()
      await phone.on(second).signIn(lee)
      expect(await whoAre(phone, laptop, asKim)).toEqual([lee.did, kim.did, undefined])
      await laptop.on(first).signOut()
      expect([await pds.countGrants(kim.did), await pds.countGrants(lee.did)]).toEqual([0, 1])
    })

    // It takes many sign-ins, and asks nothing new of a database.
    if (driver !== 'node:sqlite') return
    test('no later sign-in revives a login that has ended', async () => {
      const { first, second, whoAre } = await setUp()
      const endings: Record<string, (browser: Browser) => Promise<unknown>> = {
        'a sign-out': (browser) => browser.copy().on(second).signOut(),
        'a sign-out everywhere': async () => (await signedIn(second, kim)).signOut({ everywhere: '' }),
        'client.revoke()': () => second.revoke(kim.did),
        signOutOthers: async () => {
          const other = visit(first)
          await other.on(second).get(await other.begin(kim, { signOutOthers: 'on' }))
        },
      }
      const ended: Browser[] = []
      let browser = await signedIn(first, kim)
      for (const [name, end] of Object.entries(endings)) {
        await end(browser)
        ended.push(browser)
        expect(await whoAre(browser), name).toEqual([undefined])
        browser = await signedIn(first, kim)
        expect(await whoAre(browser, ...ended), name).toEqual([kim.did, ...ended.map(() => undefined)])
      }

      // Here the logins are still stored, and only the hand-over's refresh can tell.
      await pds.revokeSessions(kim.did)
      expect(await whoAre(await signedIn(second, kim), browser)).toEqual([kim.did, undefined])
    })
  })

  test('logins of 0.2.0 are listed and ended, and its writes keep what ours know of a browser', async () => {
    const { versions, auth, stores, whoAre } = await deploy()
    const released = versions['0.2.0']
    const phone = await signedIn(versions.ours, kim, 'a phone')
    const [{ id, createdAt }] = await auth.listLogins(kim.did)
    expect(createdAt).toBeInstanceOf(Date)

    // Each way in which 0.2.0 writes the record: a sign-in, a sign-out and a renewal.
    const [laptop, tablet] = [await signedIn(released, kim), await signedIn(released, kim)]
    await tablet.signOut()
    await ageLogins(stores, phone)
    await phone.on(released).did()
    const listed = await auth.listLogins(kim.did, laptop.headers())
    expect(listed).toMatchObject([
      { id, createdAt, userAgent: 'a phone', current: false },
      { createdAt: undefined, userAgent: undefined, current: true },
    ])

    expect(await auth.endLogin(kim.did, listed[1].id)).toBe(true)
    const [line] = (await auth.createLogin(kim.did)).split(';')
    const created = visit(released, new Map([line.split('=') as [string, string]]))
    expect(await whoAre(phone, laptop, created)).toEqual([kim.did, undefined, kim.did])

    // Its revoke() leaves the logins in the store.
    await released.revoke(kim.did)
    expect(await auth.listLogins(kim.did)).toEqual([])
  })
})

function loginCookieOf(browser: Browser): [name: string, value: string] {
  return [...browser.cookies].find(([name]) => name.endsWith('-login'))!
}

/** Makes each login of that browser's account two days old. */
async function ageLogins({ loginStore }: Awaited<ReturnType<typeof connect>>, browser: Browser) {
  const key = `account:${loginCookieOf(browser)[1].split('.')[0]}`
  const text = await loginStore.get(key)
  const record = JSON.parse(text!)
  const usedAt = Date.now() - 2 * DAY
  for (const login of record.logins) Object.assign(login, { usedAt, sentAt: usedAt })
  expect(await loginStore.compareAndSet(key, text, JSON.stringify(record), DAY)).toBe(true)
  return { key, usedAt }
}

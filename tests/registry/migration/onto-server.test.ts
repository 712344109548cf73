// "Moving onto /server" in docs/guides/moving-over.md, run as typed on what the official wrapper and its own core wrote.
import { DatabaseSync } from 'node:sqlite'
import type { Auth } from 'atproto-oauth-core/server'
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { GET_SESSION } from '../../support/app.ts'
import type { Account } from '../../support/local-network.ts'
import { runExample } from '../../support/manual-examples.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { sqliteFile } from '../../support/sqlite-file.ts'
import { newPrivateKey } from '../../support/stage.ts'
import { alertOf, visit } from '../../support/visitor.ts'
import { clientIdCheck } from './manual.ts'
import { readOldCookie, wrapperApp } from './wrapper-app.ts'

// The manual's app talks to the public network, so its options pass through here.
const withOptions = vi.hoisted(() => vi.fn())
vi.mock('atproto-oauth-core/server', async (original) => {
  const kit = await original<typeof import('atproto-oauth-core/server')>()
  return { ...kit, createAuth: (typed: object) => kit.createAuth(withOptions(typed)) }
})

const ORIGIN = 'https://moving.lab.internal'
const KEY = newPrivateKey()

type Browser = ReturnType<typeof visit>

const pds = useReferencePds()
let kim: Account
let lee: Account
beforeAll(async () => {
  ;[kim, lee] = await Promise.all([pds.createAccount(), pds.createAccount()])
})

async function setUp() {
  const file = await sqliteFile()
  const db = new DatabaseSync(file.url)
  onTestFinished(() => file.close())
  onTestFinished(() => db.close())
  const old = await wrapperApp(ORIGIN, db, KEY, pds.clientOptions)
  expect(old.client, 'the official core has no idle()').not.toHaveProperty('idle')
  await pds.registerClient(old.client.clientMetadata, old.client.jwks)
  await Promise.all([kim, lee].map(({ did }) => pds.revokeSessions(did)))

  async function signedIn(person: Account) {
    const browser = visit(old as any)
    await browser.signIn(person)
    expect([...browser.cookies.keys()]).toEqual(['sid'])
    return browser
  }
  return { db, old, signedIn, move: (changed = {}) => startMovedApp(file.url, changed) }
}

/** `changed` replaces options of the manual's. */
async function startMovedApp(file: string, changed: object) {
  const errors: any[] = []
  const onError = (error: unknown) => void errors.push(error)
  withOptions.mockImplementation((typed) => ({ ...typed, ...pds.clientOptions, onError, ...changed }))

  /** Its one page shows whom the PDS takes the visitor for. */
  async function app(request: Request): Promise<Response> {
    if (new URL(request.url).pathname !== '/me') return auth.handle(request)
    const session = await auth.getSession(request)
    return session ? session.fetchHandler(GET_SESSION) : Response.json({})
  }
  const process = { env: { PUBLIC_URL: ORIGIN, DATABASE_FILE: file, CLIENT_KEY: KEY } }
  const typed = await runExample('guides/moving-over.md', 'exchangeOldCookie', { process, readOldCookie, app })
  const auth: Auth = typed.auth
  const client = await auth.client
  onTestFinished(() => client.idle().then(() => typed.db.close()))
  const site = { ...auth, handle: typed.handle }
  await pds.registerClient(JSON.parse((await visit(site).get(auth.paths.metadata)).text))

  /** As a browser does, it repeats a request that gets a 307. */
  async function send(browser: Browser, path: string, init?: RequestInit) {
    const response = await browser.on(site).get(path, init)
    if (response.status !== 307) return response
    expect(response.location).toBe(ORIGIN + path)
    return browser.on(site).get(path, init)
  }
  const whoIs = async (browser: Browser) => JSON.parse((await send(browser, '/me?tab=1')).text).did
  return {
    ...{ auth, client, site, errors, send, whoIs },
    whoAre: (...browsers: Browser[]) => Promise.all(browsers.map(whoIs)),
    sessionStore: withOptions.mock.lastCall![0].sessionStore,
    async signOut(browser: Browser, form = {}) {
      const init = { method: 'POST', headers: { origin: ORIGIN }, body: new URLSearchParams(form) }
      expect((await send(browser, auth.paths.signOut, init)).status).toBe(303)
    },
  }
}

/** Runs the check that the page's warning asks for. */
function clientIdOf(auth: Auth): Promise<string> {
  return new Function('auth', `return (async () => ${clientIdCheck()})()`)(auth)
}

function refreshTokenIn(db: DatabaseSync, { did }: Account): string | undefined {
  const row = db.prepare('SELECT session FROM auth_session WHERE key = ?').get(did)
  return row && JSON.parse(String(row.session)).tokenSet.refresh_token
}

test('nobody signs in again, sessions refresh, and new sign-ins come back to the old path', async () => {
  const { db, old, signedIn, move } = await setUp()
  const [phone, laptop, tablet, other] = [
    await signedIn(kim),
    await signedIn(kim),
    await signedIn(kim),
    await signedIn(lee),
  ]
  const { auth, client, site, errors, whoIs, whoAre } = await move()
  expect(await clientIdOf(auth)).toBe(old.client.clientMetadata.client_id)
  expect(await whoAre(phone, other, visit(site))).toEqual([kim.did, lee.did, undefined])

  const before = refreshTokenIn(db, kim)
  await pds.expireAccessTokens(kim.did)
  expect(await whoIs(phone)).toBe(kim.did)
  expect(refreshTokenIn(db, kim)).not.toBe(before)
  expect(await whoIs(laptop)).toBe(kim.did)

  const newcomer = visit(site)
  const { location } = await newcomer.post(auth.paths.signIn, { handle: kim.handle })
  expect(client.clientMetadata.redirect_uris).toEqual(old.client.clientMetadata.redirect_uris)
  expect(await newcomer.approve(location, kim)).toMatchObject({ status: 303, location: `${ORIGIN}/` })
  // The tablet comes back only now that its grant has been replaced.
  expect(await whoAre(phone, laptop, tablet, newcomer)).toEqual(Array(4).fill(kim.did))
  expect(await auth.listLogins(kim.did)).toHaveLength(4)
  expect([await pds.countGrants(kim.did), errors]).toEqual([1, []])
})

test('an old cookie undoes no sign-out, and no later sign-in revives it', async () => {
  const { signedIn, move } = await setUp()
  const [phone, laptop, away] = [await signedIn(kim), await signedIn(kim), await signedIn(kim)]
  const { auth, site, errors, whoIs, whoAre, signOut } = await move()
  const copy = laptop.copy()
  expect(await whoIs(phone)).toBe(kim.did)

  // The first that the new app sees of this browser is its sign-out.
  await signOut(laptop)
  expect([...laptop.cookies.keys()]).toEqual(['sid'])
  expect(await whoAre(laptop, copy, phone)).toEqual([undefined, undefined, kim.did])
  expect(await auth.listLogins(kim.did)).toHaveLength(1)

  await signOut(phone)
  expect(await pds.countGrants(kim.did)).toBe(0)
  const newcomer = visit(site)
  await newcomer.signIn(kim)
  expect(await whoAre(phone, laptop, away, newcomer)).toEqual([undefined, undefined, undefined, kim.did])
  expect(errors).toEqual([])
})

test('with revokeOnSignOut off, "everywhere" reaches only the browsers that have been back', async () => {
  const { db, signedIn, move } = await setUp()
  const [phone, away, stillAway] = [await signedIn(kim), await signedIn(kim), await signedIn(kim)]
  const { whoAre, signOut } = await move({ revokeOnSignOut: false })
  await signOut(phone, { everywhere: '' })
  expect(await whoAre(phone, away)).toEqual([undefined, kim.did])
  db.prepare('DELETE FROM old_accounts WHERE did = ?').run(kim.did)
  expect(await whoAre(stillAway)).toEqual([undefined])
})

test('an outage spends no cookie, and one whose session ended before the move signs nobody in', async () => {
  const { db, old, signedIn, move } = await setUp()
  const [phone, gone] = [await signedIn(kim), await signedIn(lee)]
  await old.client.revoke(lee.did)
  const { site, whoIs, whoAre } = await move()
  await visit(site).signIn(lee)
  db.exec('ALTER TABLE auth_session RENAME TO away')
  await expect(whoIs(phone)).rejects.toMatchObject({ code: 'store_failed' })
  db.exec('ALTER TABLE away RENAME TO auth_session')
  expect(await whoAre(phone, gone)).toEqual([kim.did, undefined])
})

test('a cookie whose session the app has deleted by hand signs nobody in', async () => {
  const { db, signedIn, move } = await setUp()
  const phone = await signedIn(kim)
  const { whoIs } = await move()
  db.exec('DELETE FROM auth_session')
  expect(await whoIs(phone)).toBeUndefined()
})

test('a sign-in that was pending has to begin again', async () => {
  const { old, signedIn, move } = await setUp()
  const [newcomer, known] = [visit(old as any), await signedIn(kim)]
  const callbacks = [await newcomer.begin(lee), await known.begin(lee)]
  const { site, errors, send, whoAre } = await move()

  const page = await send(newcomer, callbacks[0])
  expect([page.status, alertOf(page.text)]).toEqual([400, expect.stringContaining('expired')])
  expect(page.text).toContain('name="handle"')
  expect(await send(known, callbacks[1])).toMatchObject({ status: 303, location: `${ORIGIN}/` })
  expect(await whoAre(newcomer, known)).toEqual([undefined, kim.did])

  await newcomer.on(site).signIn(lee)
  expect([await whoAre(newcomer), errors]).toEqual([[lee.did], []])
})

test('under another kid a session waits for its key', async () => {
  const { signedIn, move } = await setUp()
  const phone = await signedIn(kim)
  // Given as text, the key is named by its thumbprint.
  const wrong = await move({ keys: [KEY] })
  await expect(wrong.client.restore(kim.did, true)).rejects.toMatchObject({ code: 'client_key_missing' })
  const corrected = await move()
  await corrected.client.restore(kim.did, true)
  expect(await corrected.whoIs(phone)).toBe(kim.did)
})

test('under another client_id a session is destroyed by its first refresh', async () => {
  const { db, old, signedIn, move } = await setUp()
  const phone = await signedIn(kim)
  const wrong = await move({ paths: { callback: '/api/callback' } })
  expect(await clientIdOf(wrong.auth)).not.toBe(old.client.clientMetadata.client_id)
  expect(await wrong.whoIs(phone)).toBe(kim.did)
  await expect(wrong.client.restore(kim.did, true)).rejects.toMatchObject({ remedy: 'sign_in' })
  expect([refreshTokenIn(db, kim), await pds.countGrants(kim.did)]).toEqual([undefined, 0])
  expect(await (await move()).whoIs(phone)).toBeUndefined()
})

test('the sessions are copied into our table, and every browser stays signed in', async () => {
  const { db, signedIn, move } = await setUp()
  const [phone, away] = [await signedIn(kim), await signedIn(lee)]
  const before = await move()
  expect(await before.whoIs(phone)).toBe(kim.did)

  await runExample('guides/moving-over.md', 'oldSessions.get', { db, oldSessions: before.sessionStore })
  const { client, errors, whoAre } = await move({ sessionStore: undefined })
  for (const { did } of [kim, lee]) await client.restore(did, true)
  expect([await whoAre(phone, away), errors]).toEqual([[kim.did, lee.did], []])
})

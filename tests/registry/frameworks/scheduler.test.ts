// examples/scheduler from the packed package, deployed with a key: its web app and its worker are processes.
import { createHash } from 'node:crypto'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { approve, type Person } from '../../../demo/approve.ts'
import type { ServerProcess } from '../../../demo/server-process.ts'
import { nodePath } from '../../../scripts/node.mjs'
import type { Account } from '../../support/local-network.ts'
import { freePort } from '../../support/ports.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { newPrivateKey } from '../../support/stage.ts'
import { type App, createApp, SLOW_MS } from './support/app.ts'
import { createVisitor } from './support/visitor.ts'

const ORIGIN = 'https://scheduler.lab.internal'
const POSTING_SCOPE = 'repo:app.bsky.feed.post?action=create'
const MARKUP = '"><script>alert(1)</script>'
const ESCAPED = '&#34;&#62;&#60;script&#62;alert(1)&#60;/script&#62;'
const PIXEL = Buffer.from('R0lGODlhAQABAAAAACwAAAAAAQABAAACAkQBADs=', 'base64')
const PATIENCE = { timeout: 90_000, interval: 100 }
const LONG = { timeout: SLOW_MS }

const pds = useReferencePds()
let app: App
let url: string
let settings: Record<string, string>
let web: ServerProcess
let database: DatabaseSync

beforeAll(async () => {
  app = await createApp()
  await app.copy('examples/scheduler')
  await app.install()
  const PORT = String(await freePort())
  url = `http://127.0.0.1:${PORT}`
  settings = { PORT, PUBLIC_URL: ORIGIN, CLIENT_KEY: newPrivateKey(), LOCAL_NETWORK: JSON.stringify(pds.clientOptions) }
  web = await app.start('npm run start', /Open http/, settings)
  database = new DatabaseSync(join(app.folder, 'scheduler.db'), { timeout: 5000 })
  await pds.registerClient(await fetchMetadata())
}, SLOW_MS)

afterAll(async () => {
  database?.close()
  await web?.stop('SIGTERM')
  await app?.remove()
})

const fetchMetadata = async () => (await fetch(`${url}/oauth-client-metadata.json`)).json()

async function startWorker(changes = {}, command = 'npm run worker'): Promise<ServerProcess> {
  const worker = await app.start(command, /Watching/, { ...settings, ...changes })
  onTestFinished(() => worker.stop('SIGKILL'))
  return worker
}

function openBrowser(userAgent = 'Laptop') {
  const visitor = createVisitor(url, ORIGIN)

  /** Approves the sign-in that `begun` redirects to, and gives the callback's response. */
  async function finish(begun: { headers: Headers }, person: Person) {
    const params = await approve(begun.headers.get('location')!, person)
    return visitor.get(`/oauth/callback?${params}`, { headers: { 'user-agent': userAgent } })
  }

  return {
    ...visitor,
    finish,
    signIn: async (person: Person) => finish(await visitor.post('/oauth/sign-in', { handle: person.handle }), person),
    async join(person: Person, code: string) {
      const headers = { origin: ORIGIN, referer: `${ORIGIN}/join?${new URLSearchParams({ code })}` }
      const body = new URLSearchParams({ handle: person.handle, code })
      return finish(await visitor.get('/join', { method: 'POST', headers, body }), person)
    },
    schedule: (text: string, minutes = '0') => visitor.post('/posts', { text, minutes }),
    page: async (path: string) => (await visitor.get(path)).text,
    isSignedIn: async () => (await visitor.get('/api/me')).status === 200,
  }
}

function targetOf({ headers }: { headers: Headers }): string {
  return new URL(headers.get('location')!, ORIGIN).href.replace(ORIGIN, '')
}

/** As `npm run invite` does, which the first test runs. */
function addInvite(): string {
  const code = crypto.randomUUID()
  database.prepare('INSERT INTO invites (code) VALUES (?)').run(code)
  return code
}

/** Has been through /welcome, and has not been asked for the posting scope. */
async function newMember() {
  const [user, browser, code] = [await pds.createAccount(), openBrowser(), addInvite()]
  await browser.join(user, code)
  await browser.post('/welcome', { name: 'Kim' })
  return { user, browser, code }
}

/** Has allowed posting, and has one post that is due. */
async function newAuthor(text: string) {
  const member = await newMember()
  await member.browser.finish(await member.browser.schedule(text), member.user)
  return member
}

async function publishedBy({ did }: Account): Promise<string[]> {
  return (await pds.postsOf(did)).sort()
}

const rowOf = (text: string) => database.prepare('SELECT * FROM posts WHERE text = ?').get(text)!

async function saveProfileAtPds({ did, password }: Account, displayName: string): Promise<void> {
  async function call(method: string, body: BodyInit, type: string, token?: string) {
    const headers = { 'content-type': type, ...(token && { authorization: `Bearer ${token}` }) }
    const response = await fetch(`${pds.pdsUrl}/xrpc/com.atproto.${method}`, { method: 'POST', headers, body })
    if (!response.ok) throw new Error(await response.text())
    return response.json()
  }
  const json = 'application/json'
  const { accessJwt } = await call('server.createSession', JSON.stringify({ identifier: did, password }), json)
  const { blob } = await call('repo.uploadBlob', PIXEL, 'image/gif', accessJwt)
  const record = { displayName, avatar: blob }
  const input = { repo: did, collection: 'app.bsky.actor.profile', rkey: 'self', record, validate: false }
  await call('repo.putRecord', JSON.stringify(input), json, accessJwt)
}

/** Every row of every table that holds one of `names`. */
function rowsNaming(names: string[]): Record<string, any>[] {
  const tables = database.prepare(`SELECT name FROM sqlite_schema WHERE type = 'table'`).all()
  const rowsOf = (table) => database.prepare(`SELECT '${table}' AS inTable, * FROM ${table}`).all()
  const rows = tables.flatMap(({ name }) => rowsOf(name))
  return rows.filter((row) => names.some((name) => JSON.stringify(row).includes(name)))
}

test('passes the type checker', LONG, async () => {
  expect(await app.run('npm run check')).toBe('')
})

test('an invitation admits one account, which then needs none', LONG, async () => {
  const [kim, stranger] = await Promise.all([pds.createAccount(), pds.createAccount()])
  const link = new URL((await app.run('npm run invite', settings)).trim())
  const code = link.searchParams.get('code')!
  const [browser, strangersBrowser] = [openBrowser(), openBrowser()]
  expect(targetOf(await browser.get('/'))).toBe('/join')
  expect(await browser.page(link.href.replace(ORIGIN, ''))).toContain(`value="${code}"`)

  const throughBuiltInForm = await strangersBrowser.post('/oauth/sign-in', { handle: stranger.handle, data: code })
  const refusals = [
    await strangersBrowser.finish(throughBuiltInForm, stranger),
    await strangersBrowser.join(stranger, 'a guess'),
  ]
  // What is left if a sign-in dies in onSignIn, between the code and the user's row.
  database.prepare('UPDATE invites SET usedBy = ? WHERE code = ?').run(kim.did, code)
  expect(targetOf(await browser.join(kim, code))).toBe('/welcome')
  refusals.push(await strangersBrowser.join(stranger, code))

  for (const refusal of refusals) {
    expect(refusal).toMatchObject({ status: 403, text: expect.stringContaining('You need an invitation') })
  }
  expect(await strangersBrowser.isSignedIn()).toBe(false)
  expect(await pds.countGrants(stranger.did)).toBe(0)
  expect(rowsNaming([stranger.did])).toEqual([])

  expect(targetOf(await browser.get('/'))).toBe('/welcome')
  expect(targetOf(await openBrowser().signIn(kim))).toBe('/welcome')
  await browser.post('/welcome', { name: 'Kim' })
  expect(targetOf(await openBrowser().signIn(kim))).toBe('/')
  expect(JSON.parse(await browser.page('/api/me'))).toEqual({ did: kim.did, handle: kim.handle, name: 'Kim' })
  expect(await openBrowser().get('/api/me')).toMatchObject({ status: 401, text: '{"error":"not_signed_in"}' })
})

test('/welcome offers the profile, and the email address unless it was withheld', LONG, async () => {
  const [kim, browser] = [await pds.createAccount(), openBrowser()]
  await browser.join({ ...kim, scope: 'atproto' }, addInvite())
  const bare = await browser.page('/welcome')
  expect(bare.match(/value="[^"]*"|<img/g)).toEqual(['value=""', 'value=""'])

  await saveProfileAtPds(kim, MARKUP)
  await browser.signIn(kim)
  const page = await browser.page('/welcome')
  const email = kim.handle.replace('.test', '@mail.internal')
  expect(page.match(/value="[^"]*"/g)).toEqual([`value="${ESCAPED}"`, `value="${email}"`])
  const avatar = await fetch(page.match(/<img src="([^"]*)"/)![1].replace('&#38;', '&'))
  expect(Buffer.from(await avatar.arrayBuffer())).toEqual(PIXEL)

  await browser.post('/welcome', { name: MARKUP, email })
  expect(rowsNaming([email])).toEqual([{ inTable: 'users', did: kim.did, name: MARKUP, email }])
  expect(await browser.page('/')).toContain(`<h1>Hello, ${ESCAPED}</h1>`)
})

test('posting is asked for at the first post, survives a second device, and outlasts both', LONG, async () => {
  const { user, browser: laptop } = await newMember()
  expect(rowsNaming([user.did]).filter((row) => row.record?.includes(POSTING_SCOPE))).toEqual([])

  const cancelled = await laptop.finish(await laptop.schedule(MARKUP), { ...user, deny: true })
  expect(cancelled.text).toContain('The sign-in was cancelled')
  expect(cancelled.text).toContain('href="/">Go back')
  const unticked = await laptop.finish(await laptop.post('/posts/allow'), { ...user, scope: 'atproto' })
  expect(targetOf(unticked)).toBe('/')
  const afterRefusal = await laptop.page('/')
  expect(afterRefusal).toContain('Allow posting')
  expect(afterRefusal).toContain(ESCAPED)

  await laptop.finish(await laptop.post('/posts/allow'), user)
  expect(await laptop.page('/')).not.toContain('Allow posting')
  const phone = openBrowser('Phone')
  await phone.signIn(user)
  expect(targetOf(await phone.schedule('From the phone'))).toBe('/')
  expect(targetOf(await laptop.schedule('Tomorrow', '1440'))).toBe('/')

  await laptop.post('/oauth/sign-out')
  await phone.post('/oauth/sign-out')
  expect([await laptop.isSignedIn(), await phone.isSignedIn()]).toEqual([false, false])
  await pds.expireAccessTokens(user.did)
  await startWorker()
  await expect.poll(() => publishedBy(user), PATIENCE).toEqual([MARKUP, 'From the phone'])
  expect(rowOf('Tomorrow')).toMatchObject({ status: 'waiting', tries: 0 })

  await phone.signIn(user)
  await expect.poll(async () => (await phone.page('/')).match(/Posted\./g), PATIENCE).toHaveLength(2)
  expect(await phone.page('/')).not.toContain('Allow posting')
})

test('the worker tells its own fault from an ended grant, and goes on after either', LONG, async () => {
  const { user, browser } = await newAuthor('Without the key')
  await pds.expireAccessTokens(user.did)
  const keyless = await startWorker({ CLIENT_KEY: newPrivateKey() })
  await expect.poll(() => rowOf('Without the key').problem, PATIENCE).toContain('that you cannot fix')
  await keyless.stop('SIGTERM')
  await startWorker()
  await expect.poll(() => publishedBy(user), PATIENCE).toEqual(['Without the key'])

  await browser.schedule('x'.repeat(301))
  await expect.poll(() => browser.page('/'), PATIENCE).toContain('Not posted. Your server does not accept')

  await browser.schedule('After a revocation', '60')
  await pds.revokeSessions(user.did)
  // It is due, and has failed so often that its next try would be in an hour.
  database.prepare('UPDATE posts SET dueAt = 0, tries = 10 WHERE text = ?').run('After a revocation')
  await expect.poll(() => rowOf('After a revocation').problem, PATIENCE).toContain('once you sign in')
  expect(await browser.isSignedIn()).toBe(false)
  await browser.signIn(user)
  await expect.poll(() => publishedBy(user), PATIENCE).toEqual(['After a revocation', 'Without the key'])
})

test('a post goes out once through a silent server, a shutdown and a lost outcome', LONG, async () => {
  const { user } = await newAuthor('Only once')
  pds.setFrozen(true)
  try {
    const worker = await startWorker()
    await expect.poll(() => rowOf('Only once').tries, PATIENCE).toBeGreaterThan(0)
    await worker.stop('SIGTERM')
  } finally {
    pds.setFrozen(false)
  }
  expect(rowOf('Only once')).toMatchObject({ status: 'waiting', problem: expect.stringContaining('not responding') })

  await startWorker({}, `${nodePath(24)} src/worker.ts`)
  await expect.poll(() => rowOf('Only once').status, PATIENCE).toBe('posted')
  // What is left if the worker dies between the post and its note of it.
  database.prepare(`UPDATE posts SET status = 'waiting', retryAt = 0 WHERE text = ?`).run('Only once')
  await expect.poll(() => rowOf('Only once').status, PATIENCE).toBe('posted')
  expect(await publishedBy(user)).toEqual(['Only once'])
})

test("a member ends their own device and removes their own post, and nobody else's", LONG, async () => {
  const [{ user, browser: laptop }, { browser: other }] = await Promise.all([newAuthor('Mine'), newMember()])
  const phone = openBrowser(MARKUP)
  await phone.signIn(user)
  const list = await laptop.page('/account')
  expect(list).toContain(ESCAPED)
  expect(list).toMatch(/Laptop <small>.*\s*<strong>This device/)
  const [id, ...more] = list.match(/(?<=name="id" value=")[^"]+/g)!
  expect(more).toEqual([])
  const rkey = String(rowOf('Mine').rkey)

  await other.post('/account/end-login', { id })
  await other.post('/posts/remove', { rkey })
  expect(await phone.page('/')).toContain('Mine')

  await laptop.post('/account/end-login', { id })
  await laptop.post('/posts/remove', { rkey })
  expect([await laptop.isSignedIn(), await phone.isSignedIn()]).toEqual([true, false])
  expect(await laptop.page('/')).not.toContain('Mine')
})

test("the app's forms refuse another origin and bad input, and its pages are not cached", LONG, async () => {
  const { user, browser } = await newMember()
  const form = { handle: user.handle, name: 'Forged', text: 'Forged', minutes: '0' }
  const paths = [
    '/join',
    '/welcome',
    '/posts',
    '/posts/allow',
    '/posts/remove',
    '/account/end-login',
    '/account/delete',
  ]
  for (const path of paths) {
    expect((await browser.post(path, form, 'https://blog.scheduler.lab.internal')).status, path).toBe(403)
  }
  expect((await browser.get('/account/delete', { method: 'POST' })).status).toBe(403)
  for (const [text, minutes] of [
    ['  ', '0'],
    ['Forged', 'soon'],
    ['Forged', '1e20'],
  ]) {
    expect((await browser.schedule(text, minutes)).status).toBe(400)
  }
  expect(rowsNaming(['Forged'])).toEqual([])
  expect(await browser.isSignedIn()).toBe(true)
  expect(await browser.page(`/join?code=${encodeURIComponent(MARKUP)}`)).toContain(`value="${ESCAPED}"`)
  expect((await browser.get('/api/me')).headers.get('cache-control')).toBe('private, no-store')
})

test('an outage is not shown as signed out', LONG, async () => {
  const metadata = await fetchMetadata()
  const [user, browser] = [await pds.createAccount(), openBrowser()]
  await pds.setAccessTokenLifetime(2000)
  await browser.join(user, addInvite())
  // The PDS cannot refresh a token without the app's metadata.
  await pds.breakDocument(metadata.client_id, 'down')
  try {
    await expect.poll(async () => (await browser.get('/api/me')).status, PATIENCE).toBe(503)
  } finally {
    await pds.registerClient(metadata)
  }
  await expect.poll(browser.isSignedIn, PATIENCE).toBe(true)
})

test('deleting the account leaves only rows that expire within the hour', LONG, async () => {
  const { user, browser: laptop, code } = await newAuthor('Never sent')
  const phone = openBrowser('Phone to forget')
  await phone.signIn(user)
  await phone.post('/oauth/sign-in', { handle: user.handle }) // and never finished
  const hashOfDid = createHash('sha256').update(user.did).digest('base64url')
  const names = [user.did, user.handle, hashOfDid, code, 'Never sent', 'Phone to forget']
  const tablesBefore = new Set(rowsNaming(names).map((row) => row.inTable))
  expect([...tablesBefore].sort()).toEqual([
    'atproto_oauth_sessions',
    'atproto_oauth_states',
    'invites',
    'posts',
    'users',
  ])

  expect(targetOf(await laptop.post('/account/delete'))).toBe('/join')
  const expiresWithin = (minutes: number) => (row) => row.expires_at <= Date.now() + minutes * 60_000
  const [unfinishedSignIn, ...others] = rowsNaming(names).filter((row) => !expiresWithin(10)(row))
  expect(others).toEqual([])
  expect(unfinishedSignIn).toSatisfy(expiresWithin(60))
  expect(rowsNaming(names.filter((name) => name !== hashOfDid))).toEqual([unfinishedSignIn])
  expect(await pds.countGrants(user.did)).toBe(0)
  expect([await laptop.isSignedIn(), await phone.isSignedIn()]).toEqual([false, false])
  expect((await laptop.join(user, code)).status).toBe(403)
})

test('a deletion that stopped before its sign-out is finished at the next visit', LONG, async () => {
  const { user, browser } = await newMember()
  database.prepare('DELETE FROM users WHERE did = ?').run(user.did)
  expect(await browser.isSignedIn()).toBe(false)
  expect(await pds.countGrants(user.did)).toBe(0)
})

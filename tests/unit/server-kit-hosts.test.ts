// createAuth() behind real hosts' habits, and called by scripts. Nothing leaves the process.
import { hash } from 'node:crypto'
import { IncomingMessage, ServerResponse } from 'node:http'
import { Socket } from 'node:net'
import { createAuth, toNodeHandler, writeResponse } from 'atproto-oauth-core/server'
import { createTestNetwork } from 'atproto-oauth-core/testing'
import { WebKey } from 'atproto-oauth-core/web'
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { failureOf } from '../support/app.ts'
import { serve } from '../support/ports.ts'
import { alertOf, visit } from '../support/visitor.ts'

// About the stores in memory.
vi.spyOn(console, 'warn').mockImplementation(() => {})
afterEach(() => vi.useRealTimers())
const keys = [await WebKey.generate()]

let apps = 0
async function setUp({ base = '', ...options }: any = {}) {
  const network = createTestNetwork()
  const errors: any[] = []
  const origin = `https://app${++apps}.example.com`
  const settings = { keys, ...network.clientOptions, onError: (error) => errors.push(error), ...options }
  const auth = createAuth({ origin: origin + base, ...settings })
  network.addClient(await auth.client)
  const [kim, visitor] = [await network.createAccount('kim.example.com'), visit(auth)]
  async function callbackOf(location: string) {
    const { pathname, search } = await network.approve(location)
    return pathname + search
  }
  const begin = async (form = {}) =>
    callbackOf((await visitor.post(auth.paths.signIn, { handle: kim.handle, ...form })).location)
  const signIn = async (form = {}) => visitor.get(await begin(form))
  return { network, auth, origin, settings, kim, visitor, errors, callbackOf, begin, signIn }
}

describe('under a base path', () => {
  const paths = { metadata: '/client-metadata.json', callback: '/api/callback', signIn: '/login' }

  test('the metadata, the page and /testing follow the base and paths', async () => {
    const { auth, origin, network, kim, visitor } = await setUp({ base: '/notes', paths })
    expect(auth.origin).toBe(origin)
    expect(JSON.parse((await visitor.get('/notes/client-metadata.json')).text)).toMatchObject({
      client_id: `${origin}/notes/client-metadata.json`,
      client_uri: `${origin}/notes`,
      redirect_uris: [`${origin}/notes/api/callback`],
    })
    expect((await visitor.get('/notes/login')).text).toContain('action="/notes/login"')
    expect((await visitor.get('/notes/oauth/sign-in')).status).toBe(404)
    expect((await auth.getSession({ cookie: await network.signInCookie(auth, kim) }))?.did).toBe(kim.did)
  })

  test.each(['/notes/login/', '/login', '/login/'])('handle() takes %s, as frameworks hand it over', async (path) => {
    const { visitor } = await setUp({ base: '/notes', paths })
    expect((await visitor.get(path)).status).toBe(200)
  })

  test('toNodeHandler() takes the whole path alone', async () => {
    const handler = toNodeHandler((await setUp({ base: '/notes', paths })).auth)
    const server = await serve((request, response) => handler(request, response, () => response.writeHead(418).end()))
    onTestFinished(server.close)
    const tried = ['/notes/login', '/notes/login/', '/login', '/oauth/sign-in']
    const responses = await Promise.all(tried.map((path) => fetch(server.url + path)))
    expect(responses.map(({ status }) => status)).toEqual([200, 418, 418, 418])
  })

  test.each([
    [undefined, '/notes/'],
    ['/inbox?a=1', '/notes/inbox?a=1'],
    ['/notes/inbox', '/notes/inbox'],
    ['/notes', '/notes'],
    ['/notes-2', '/notes/notes-2'],
    ['/notes/../admin', '/notes/admin'],
    ['//a.example', '/notes/'],
    ['/notes/login?returnTo=/a', '/notes/'],
    ['/oauth/sign-out/', '/notes/'],
  ])('returnTo %s leads to %s', async (returnTo, path) => {
    const { origin, signIn } = await setUp({ base: '/notes', paths })
    expect((await signIn(returnTo ? { returnTo } : {})).location).toBe(origin + path)
  })

  test('two apps share an origin and a browser', async () => {
    const { network, origin, settings, kim, visitor, signIn, callbackOf } = await setUp({ base: '/notes' })
    const root = createAuth({ origin, ...settings })
    network.addClient(await root.client)
    const [atRoot, lee] = [visitor.on(root), await network.createAccount()]
    await signIn()
    await atRoot.get(await callbackOf((await atRoot.post('/oauth/sign-in', { handle: lee.handle })).location))
    expect([await visitor.did(), await atRoot.did()]).toEqual([kim.did, lee.did])
    await atRoot.signOut()
    expect([await visitor.did(), await atRoot.did()]).toEqual([kim.did, undefined])
  })
})

describe('on another name of the app', () => {
  const ALIAS = 'https://www.alias.example.com'

  test.each([[{ origin: ALIAS, 'sec-fetch-site': 'same-origin' }], [{ origin: ALIAS, host: 'www.alias.example.com' }]])(
    'a form with %o moves to origin, and does nothing',
    async (headers) => {
      const { origin, kim, visitor, signIn } = await setUp({ optionalScope: 'blob:*/*' })
      await signIn()
      const fields = { handle: kim.handle, returnTo: '/a', scope: 'blob:*/*', prompt: 'login' }
      expect(await visitor.post('/oauth/sign-in', fields, headers)).toMatchObject({
        location: `${origin}/oauth/sign-in?${new URLSearchParams(fields)}`,
        setCookies: [],
      })
      expect((await visitor.post('/oauth/sign-out', {}, headers)).location).toBe(`${origin}/oauth/sign-out`)
      expect(await visitor.did()).toBe(kim.did)
    },
  )

  test('signIn() with data moves to the same page on origin', async () => {
    const { origin, kim, visitor } = await setUp()
    const headers = { origin: ALIAS, 'sec-fetch-site': 'same-origin', referer: `${ALIAS}/invite?code=1` }
    const answer = await visitor.beginFromApp({ handle: kim.handle, data: 1 }, headers)
    expect(answer).toMatchObject({ location: `${origin}/invite?code=1`, setCookies: [] })
  })
})

describe('onError names the likely cause', () => {
  test('when a host strips the cookies', async () => {
    const { auth, begin, errors } = await setUp()
    expect((await visit(auth).get(await begin())).status).toBe(403)
    expect(errors.map(({ message }) => message)).toEqual([
      expect.stringMatching(/without its sign-in's cookie.*Firebase/),
    ])
  })

  test("when the app sends signIn()'s redirect without its cookie", async () => {
    const { kim, visitor, signIn, callbackOf, errors } = await setUp()
    await signIn()
    const { location } = await visitor.copy().beginFromApp({ handle: kim.did })
    expect((await visitor.get(await callbackOf(location))).status).toBe(403)
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('Set-Cookie of signIn()')])
  })

  test('when it strips the query, but not for a crawler', async () => {
    const { auth, visitor, begin, errors } = await setUp()
    await begin()
    for (const browser of [visit(auth), visitor]) expect((await browser.get('/oauth/callback')).status).toBe(400)
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('without its query')])
  })

  test('when page.server is a site that is no server', async () => {
    const server = 'https://website.example.com'
    const { fetch } = createTestNetwork().clientOptions
    const { visitor, errors } = await setUp({
      page: { server },
      fetch: async (url, init) =>
        String(url).startsWith(server) ? new Response('', { status: 404 }) : fetch(url, init),
    })
    const { status, text } = await visitor.post('/oauth/sign-in')
    expect([status, alertOf(text)]).toEqual([500, expect.stringMatching(/on our side/)])
    expect(errors).toMatchObject([
      { code: 'config_invalid', message: expect.stringMatching(/page\.server is https:\/\/website/) },
    ])
  })

  test('when the app began with client.authorize()', async () => {
    const { auth, kim, visitor, callbackOf, errors } = await setUp()
    const url = await (await auth.client).authorize(kim.handle, { state: '{"mine":1}' })
    expect((await visitor.get(await callbackOf(url.href))).status).toBe(403)
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('auth.signIn()')])
  })
})

describe('getSession()', () => {
  test("finds the person in each of Lambda's events, or says that it cannot read one", async () => {
    const { auth, network, kim } = await setUp()
    const cookie = await network.signInCookie(auth, kim)
    const rest = { httpMethod: 'GET', requestContext: {}, body: null }
    for (const event of [{ headers: { Cookie: cookie } }, { headers: { host: 'a' }, cookies: ['a=1', cookie] }]) {
      expect((await auth.getSession({ ...rest, ...event }))?.did).toBe(kim.did)
    }
    const atEdge = { headers: { cookie: [{ key: 'Cookie', value: cookie }] } }
    for (const event of [{ ...rest, multiValueHeaders: { cookie: [cookie] } }, atEdge, { Records: [atEdge] }]) {
      expect((await failureOf(auth.getSession(event as any))).code).toBe('argument_invalid')
    }
  })

  test('keeps a renewed cookie out of shared caches', async () => {
    const { auth, network, kim } = await setUp()
    const cookie = await network.signInCookie(auth, kim)
    const response = new ServerResponse(new IncomingMessage(new Socket())).setHeader('cache-control', 's-maxage=60')
    await auth.getSession({ cookie }, response)
    expect(response.getHeaders()).toEqual({ 'cache-control': 's-maxage=60' })
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 2 * 86_400_000 })
    await auth.getSession({ cookie }, response)
    expect(response.getHeaders()).toEqual({
      'cache-control': 'private, no-store',
      'set-cookie': expect.stringContaining(cookie),
    })
  })
})

describe('a script', () => {
  const json = (body: object, headers = {}) => ({ method: 'POST', body: JSON.stringify(body), headers })

  test.each([[{ 'content-type': 'application/json' }], [{}]])('signs in and out with JSON and %o', async (headers) => {
    const { origin, kim, visitor, callbackOf } = await setUp()
    const begun = await visitor.get('/oauth/sign-in', json({ handle: kim.handle, returnTo: '/a' }, headers))
    expect((await visitor.get(await callbackOf(JSON.parse(begun.text).url))).location).toBe(`${origin}/a`)
    const copy = visitor.copy()
    const ended = await visitor.get('/oauth/sign-out', json({}, headers))
    expect([JSON.parse(ended.text), await copy.did()]).toEqual([{ url: `${origin}/` }, undefined])
  })

  test.each([
    ['/oauth/sign-in', { handle: 'kim' }, {}, 400, 'input_invalid'],
    ['/oauth/sign-in', { handle: 'a'.repeat(20_000) }, {}, 413, 'request_invalid'],
    ['/oauth/sign-in', { handle: 'kim.example.com' }, { origin: 'https://a.example' }, 403, 'other_site'],
    ['/oauth/sign-out', { everywhere: true }, {}, 409, 'not_signed_in'],
  ])('gets an error as JSON: %s, case %#', async (path, body, headers, status, error) => {
    const { visitor } = await setUp()
    const answer = await visitor.get(path, json(body, { accept: 'application/json', ...headers }))
    expect([answer.status, JSON.parse(answer.text)]).toEqual([status, { error, message: expect.any(String) }])
  })

  test('that is htmx gets HX-Redirect, also to the page with an error', async () => {
    const { origin, kim, visitor, callbackOf } = await setUp()
    const post = async (path: string, fields = {}) => {
      const { status, headers } = await visitor.post(path, fields, { origin, 'hx-request': 'true' })
      expect(status).toBe(200)
      return headers.get('hx-redirect')!
    }
    const page = await visitor.get((await post('/oauth/sign-in', { handle: 'kym.example.com' })).slice(origin.length))
    expect([alertOf(page.text), page.text.includes('value="kym.')]).toEqual([expect.stringMatching(/not find/), true])
    expect(await post('/oauth/sign-in', { handle: 'hunter2' })).not.toContain('hunter2')
    await visitor.get(await callbackOf(await post('/oauth/sign-in', { handle: kim.handle })))
    expect(await visitor.did()).toBe(kim.did)
    expect([await post('/oauth/sign-out'), await visitor.did()]).toEqual([`${origin}/`, undefined])
    const nothing = await visitor.get((await post('/oauth/sign-out', { everywhere: '' })).slice(origin.length))
    expect(alertOf(nothing.text)).toMatch(/^Nothing was done/)
  })

  test.each(['/oauth/sign-in?error=timeout&backTo=/join', '/oauth/sign-out?error=timeout&everywhere=on'])(
    "cannot be played by another site's link to %s",
    async (path) => {
      const { visitor } = await setUp()
      const open = async (site: string) => (await visitor.get(path, { headers: { 'sec-fetch-site': site } })).status
      expect([await open('same-origin'), await open('cross-site')]).toEqual([503, 200])
    },
  )

  test.each(['<b>', 'constructor', '__proto__'])('an error of %s in the address shows none', async (error) => {
    const { status, text } = await (await setUp()).visitor.get(`/oauth/sign-in?${new URLSearchParams({ error })}`)
    expect([status, alertOf(text)]).toEqual([200, undefined])
  })
})

describe('signIn()', () => {
  test.each([
    [{ scope: 'blob:*/*' }, /"blob:\*\/\*". Add it to optionalScope/],
    [{ data: 'é'.repeat(2048) }, /data must be JSON of 4096 bytes/],
    [{ data: () => {} }, /data must be JSON/],
    [{ data: 1n }, /data must be JSON/],
    [{ handle: undefined }, /needs a handle, or the option page.server/],
    [{ prompt: 42 }, /prompt must be one of create/],
    [{ prompt: ['create', 'sign_up'] }, /prompt must be one of create/],
    [{ state: 'mine' }, /not "state"/],
    [{ login: 'false' }, /login must be a boolean/],
    [{ login: false, signOutOthers: true }, /touches no login/],
  ])('refuses a wrong option, case %#', async (options, message) => {
    const { visitor } = await setUp()
    const error = await failureOf(visitor.beginFromApp({ handle: 'kim.example.com', ...options }))
    expect([error.code, error.message]).toEqual(['argument_invalid', expect.stringMatching(message)])
  })

  test.each([
    [{ origin: 'https://a.example' }, false],
    [{ origin: 'null', 'sec-fetch-site': 'cross-site' }, false],
    [{ 'sec-fetch-site': 'cross-site' }, true],
    [{ 'sec-fetch-site': 'same-site' }, true],
    [{ 'sec-fetch-site': 'none' }, true],
    [{ referer: 'https://a.example/' }, true],
    [{ 'sec-fetch-site': 'same-origin', 'sec-fetch-dest': 'image' }, true],
  ])('begins nothing for a request with %o', async (headers, offersToContinue) => {
    const { status, setCookies, text } = await (await setUp()).visitor.beginFromApp(
      { handle: 'kim.example.com' },
      headers,
    )
    expect([status, setCookies, text.includes('href="">Continue')]).toEqual([403, [], offersToContinue])
  })

  test('names a forgotten request, a missing await, and a page that is no Response', async () => {
    const { auth, visitor } = await setUp({ page: { server: 'https://pds.example.com' }, signInPage: () => '<p>' })
    const errors = await Promise.all([
      failureOf(auth.signIn({ handle: 'kim.example.com' })),
      failureOf(writeResponse(Promise.resolve(new Response()) as any, {} as any)),
      failureOf(visitor.get('/oauth/sign-in')),
    ])
    const causes = ['first argument is the request', 'writeResponse(await', 'signInPage must return a Response']
    expect(errors.map(({ message }) => message)).toEqual(causes.map((cause) => expect.stringContaining(cause)))
  })

  test("is the only source of data, also if the app takes a visitor's text as state for a callback of its own", async () => {
    const onSignIn = vi.fn()
    const redirect_uri = 'https://other.example.com/callback'
    const { auth, network, kim, visitor } = await setUp({ onSignIn, metadata: { redirect_uris: [redirect_uri] } })
    await visitor.post('/oauth/sign-in', { handle: kim.handle })
    const [secret] = visitor.cookies.values()
    const state = JSON.stringify({ binding: hash('sha256', secret, 'base64url'), returnTo: '/', data: 'admin' })
    const { search } = await network.approve(await (await auth.client).authorize(kim.handle, { state, redirect_uri }))
    expect([(await visitor.get(`/oauth/callback${search}`)).status, onSignIn.mock.calls]).toEqual([403, []])
  })

  test("works on node:http, and keeps the app's own cookie", async () => {
    const { auth, kim, callbackOf } = await setUp()
    const server = await serve(async (request, response) => {
      response.setHeader('set-cookie', 'theme=dark')
      await writeResponse(await auth.signIn(request, { handle: kim.handle }), response)
    })
    onTestFinished(server.close)
    const { headers } = await fetch(server.url, { method: 'POST', redirect: 'manual' })
    const visitor = visit(auth, new Map(headers.getSetCookie().map((line) => line.split(/[=;]/, 2)) as any))
    await visitor.get(await callbackOf(headers.get('location')!))
    expect([await visitor.did(), visitor.cookies.get('theme')]).toEqual([kim.did, 'dark'])
  })
})

describe('the pages', () => {
  test('lead somebody who is signed in on to the app, and out by a button', async () => {
    const { kim, visitor, signIn } = await setUp()
    const link = '<a href="/">Go to'
    const signInPage = async (browser) => (await browser.get('/oauth/sign-in?returnTo=/inbox')).text
    await signIn()
    const copy = visitor.copy()
    expect(await signInPage(visitor)).toContain(link)
    expect((await visitor.get('/oauth/sign-out')).text).toContain('<form method="post" action="/oauth/sign-out">')
    expect(await visitor.did()).toBe(kim.did)
    await visitor.signOut()
    expect(await signInPage(copy)).not.toContain(link)
  })

  test('lead back to the app when somebody who is signed in cancels a further scope', async () => {
    const { network, origin, kim, visitor, signIn } = await setUp({ optionalScope: 'blob:*/*' })
    await signIn()
    async function cancel(handle: string) {
      const options = { handle, scope: 'blob:*/*', returnTo: '/inbox' }
      const { location } = await visitor.beginFromApp(options, { referer: `${origin}/draft?a=1` })
      const callback = `/oauth/callback${(await network.deny(location)).search}`
      return [(await visitor.get(callback)).text, (await visitor.get(callback)).text]
    }
    const [first, reloaded] = await cancel(kim.did)
    expect([first.includes('href="/draft?a=1">Go back'), first.includes('<form')]).toEqual([true, false])
    expect([reloaded.includes('href="/">Go back'), reloaded.includes('<form')]).toEqual([true, false])
    expect((await cancel(kim.handle))[0]).toContain('<a href="/">Go to')
  })

  test("let no other site choose an address that would pass for the app's own link", async () => {
    const { visitor, signIn } = await setUp()
    await signIn()
    const open = async (path: string, site: string) =>
      (await visitor.get(`${path}?returnTo=/join?handle=stranger`, { headers: { 'sec-fetch-site': site } })).text
    expect(await open('/oauth/sign-in', 'cross-site')).not.toContain('href="/join')
    expect(await open('/oauth/sign-out', 'cross-site')).not.toContain('/join')
    expect(await open('/oauth/sign-out', 'same-origin')).toContain('value="/join?handle=stranger"')
  })

  test.each(['kim.example.com/', 'https://kim.example.com'])('%s, a handle and no server, signs in', async (handle) => {
    const { kim, visitor, signIn } = await setUp()
    await signIn({ handle })
    expect(await visitor.did()).toBe(kim.did)
  })

  test.each([
    [{ scope: 'blob:*/*' }, /asked for "blob:\*\/\*"/],
    [{ prompt: 'none' }, /the prompt "none"/],
  ])('a form with %o begins nothing, and the app hears why', async (fields, message) => {
    const { kim, visitor, errors } = await setUp()
    const answer = await visitor.post('/oauth/sign-in', { handle: kim.handle, ...fields })
    expect([answer.status, answer.setCookies, errors[0].message]).toEqual([400, [], expect.stringMatching(message)])
  })
})

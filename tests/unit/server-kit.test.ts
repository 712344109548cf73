// createAuth() short of a sign-in: options, metadata, forms, the page and the Node adapter. Nothing leaves loopback.
import { request as httpRequest } from 'node:http'
import { text as readText } from 'node:stream/consumers'
import { createAuth, toNodeHandler } from 'atproto-oauth-core/server'
import { WebKey } from 'atproto-oauth-core/web'
import * as fc from 'fast-check'
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { fail, failureOf } from '../support/app.ts'
import { serve } from '../support/ports.ts'
import { alertOf, visit } from '../support/visitor.ts'

const DEV = 'http://127.0.0.1:3000'
const offline = { fetch: async () => fail(), handleResolver: { resolve: async () => null }, onError() {} }
const create = (options = {}) => createAuth({ origin: DEV, ...offline, ...options })
const metadataOf = async (auth) => JSON.parse((await visit(auth).get('/oauth-client-metadata.json')).text)
const store = { get() {}, set() {}, del() {}, compareAndSet: () => true }
const stores = { stateStore: store, sessionStore: store, loginStore: store }
const newKey = async () => JSON.stringify((await WebKey.generate()).privateJwk)
afterEach(() => vi.restoreAllMocks())

describe('options', () => {
  test.each([
    [{ scope: 'transition:generic' }, /must include "atproto"/],
    [{ keys: 'one key' }, /must be a list/],
    [{ maxIdleMs: 30 }, /from one second/],
    [{ signInPage: '/login' }, /must be a function/],
    [{ clientMetadata: {} }, /in metadata/],
    [{ responseMode: 'form_post' }, /"query" only/],
    [{ store: stores }, /no option "store"/],
  ])('%o is refused at once', (options, message) => {
    expect(() => create(options)).toThrow(message)
  })

  test('the metadata follows from origin, scope and keys, whatever a request says', async () => {
    const origin = 'https://app.example.com'
    const keys = [undefined, '', await newKey(), await WebKey.generate()]
    const { handle } = create({
      origin,
      stores,
      keys,
      scope: ['atproto', 'blob:*/*'],
      metadata: { client_name: 'App' },
    })
    const headers = { host: 'other.example.com', 'x-forwarded-host': 'other.example.com' }
    const metadata = await (
      await handle(new Request('http://other.example.com/oauth-client-metadata.json', { headers }))
    ).json()
    expect(metadata).toMatchObject({
      client_id: `${origin}/oauth-client-metadata.json`,
      client_name: 'App',
      redirect_uris: [`${origin}/oauth/callback`],
      scope: 'atproto blob:*/*',
      grant_types: ['authorization_code', 'refresh_token'],
      token_endpoint_auth_method: 'private_key_jwt',
    })
    expect(metadata.jwks.keys.map(({ crv, d }) => [crv, d])).toEqual(Array(2).fill(['P-256', undefined]))
  })

  test('a loopback origin makes a public development client, with or without a key', async () => {
    expect(await metadataOf(create({ origin: 'http://localhost:5173/', keys: [await newKey()] }))).toMatchObject({
      client_id: expect.stringMatching(/^http:\/\/localhost\?/),
      redirect_uris: ['http://127.0.0.1:5173/oauth/callback'],
      token_endpoint_auth_method: 'none',
    })
  })

  test('a deployed app without a key or stores is warned once, on first use', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    const apps = [1, 2].map(() => create({ origin: 'https://bare.example.com' }))
    await create().client
    await create({ origin: 'https://whole.example.com', stores, keys: [await newKey()] }).client
    expect(warn).not.toHaveBeenCalled()
    for (const { client } of apps) await client
    expect(warn.mock.calls.flat()).toEqual([expect.stringMatching(/no key/), expect.stringMatching(/in memory/)])
  })

  test('nothing is opened before it is needed, and a failed start is tried again', async () => {
    const open = vi.fn().mockRejectedValueOnce(new Error('away')).mockResolvedValue(stores)
    const auth = create({ stores: open })
    const rejected = create({ stores: Promise.reject(new Error('away')) })
    expect([await auth.getSession(new Headers()), (await visit(auth).get('/oauth/sign-in')).status]).toEqual([
      undefined,
      200,
    ])
    expect(open).not.toHaveBeenCalled()
    expect(await failureOf(auth.client)).toMatchObject({ code: 'store_failed', retryable: true })
    expect(new Set(await Promise.all([auth.client, auth.client, auth.client])).size).toBe(1)
    expect(open).toHaveBeenCalledTimes(2)
    expect((await visit(rejected).get('/oauth-client-metadata.json')).status).toBe(503)
  })

  test('a wrong setting reaches the app by name, and the person in plain words', async () => {
    const onError = vi.fn()
    const auth = create({ stores: { stateStore: store, sessionStore: store }, onError })
    const { status, text } = await visit(auth).post('/oauth/sign-in', { handle: 'kim.example.com' })
    expect([status, alertOf(text)]).toEqual([500, expect.stringContaining('a problem on our side')])
    expect(onError.mock.calls[0][0].message).toMatch(/needs a loginStore/)
  })

  test.each([[undefined], ['a cookie'], [{ req: {}, get() {} }], [{ request: new Request(DEV) }]])(
    'getSession(%o) is an error, and not nobody',
    async (source) => {
      expect((await failureOf(create().getSession(source))).code).toBe('argument_invalid')
    },
  )

  test('a response that takes no cookie is an error at once, and not a day later', async () => {
    expect((await failureOf(create().getSession(new Headers(), new Response()))).code).toBe('argument_invalid')
  })
})

describe('requests', () => {
  const visitor = visit(create())

  test.each([
    ['GET', '/', 404],
    ['GET', '/oauth/other', 404],
    ['GET', '/oauth/sign-out', 200],
    ['PUT', '/oauth/sign-out', 405],
    ['HEAD', '/oauth/callback', 405],
    ['HEAD', '/oauth/sign-in', 200],
    ['GET', '/oauth/callback', 400],
    ['GET', '/oauth/callback?state=%00&code=1', 400],
    ['POST', '/oauth/sign-out', 303],
  ])('%s %s gives %i', async (method, path, status) => {
    expect((await visitor.get(path, { method })).status).toBe(status)
  })

  test.each([
    [{ origin: DEV }, 303],
    [{ origin: 'http://localhost:3000' }, 303],
    [{ origin: 'null', 'sec-fetch-site': 'same-origin' }, 303],
    [{ origin: 'http://127.0.0.1:3001', 'sec-fetch-site': 'same-site' }, 403],
    [{ origin: 'https://other.example.com', host: 'other.example.com', 'sec-fetch-site': 'cross-site' }, 403],
    [{ origin: 'https://other.example.com' }, 403],
    [{ origin: 'null' }, 403],
    [{ 'sec-fetch-site': 'cross-site' }, 403],
    [{ referer: 'https://other.example.com/' }, 403],
  ])('a form with %o gives %i', async (headers, status) => {
    expect((await visitor.post('/oauth/sign-out', {}, headers)).status).toBe(status)
    expect((await visitor.post('/oauth/sign-in', {}, headers)).status).toBe(status === 403 ? 403 : 400)
  })

  test('a body may be 16 KiB, and an endless one is not read on', async () => {
    const send = async (body) => (await visitor.get('/oauth/sign-out', { method: 'POST', body, duplex: 'half' })).status
    const ofSize = (bytes: number) => new URLSearchParams({ a: 'a'.repeat(bytes - 2) })
    const endless = new ReadableStream({ pull: (stream) => stream.enqueue(new Uint8Array(1000)) })
    const multipart = new FormData()
    multipart.set('returnTo', '/a')
    const bodies = [ofSize(16_384), ofSize(16_385), endless, multipart, '["no form"]']
    expect(await Promise.all(bodies.map(send))).toEqual([303, 413, 413, 303, 400])
  })

  test('returnTo never leaves the site', async () => {
    const pieces = [
      '/',
      '\\',
      '.',
      '..',
      '\t',
      '\r\n',
      '@',
      ':',
      '%2f',
      '?',
      '#',
      'https:',
      'blob:',
      'javascript:',
      DEV,
      'a.example',
    ]
    const texts = fc.array(fc.constantFrom(...pieces), { maxLength: 6 }).map((parts) => parts.join(''))
    const staysHere = fc.asyncProperty(texts, async (returnTo) => {
      const { location } = await visitor.signOut({ returnTo })
      expect(new URL(location).origin).toBe(DEV)
      expect(new URL(location.slice(DEV.length), DEV).origin).toBe(DEV)
    })
    await fc.assert(staysHere, { numRuns: 300, examples: [['/.//a.example'], [`blob:${DEV}/a`], ['/\\a.example']] })
    expect((await visitor.signOut({ returnTo: `${DEV}/é?b=1#c` })).location).toBe(`${DEV}/%C3%A9?b=1#c`)
  })

  test('in development, localhost leads to 127.0.0.1, by the Host header if there is one', async () => {
    const { handle } = create()
    const open = (headers = {}) => handle(new Request('http://localhost:3000/oauth/sign-in?returnTo=/a', { headers }))
    expect((await open()).headers.get('location')).toBe(`${DEV}/oauth/sign-in?returnTo=%2Fa`)
    expect((await open({ host: '127.0.0.1:3000' })).status).toBe(200)
  })
})

describe('the page', () => {
  test.each([
    ['', 400, /Enter your full handle/],
    ['kim@example.com', 400, /email address/],
    ['nobody.example.com', 400, /could not find that account/],
    ['https://pds.example.com', 503, /try again in a moment/],
  ])('"%s" gives %i and plain words', async (handle, status, words) => {
    const fetch = async () => new Response(null, { status: status === 503 ? 503 : 404 })
    const answer = await visit(create({ fetch })).post('/oauth/sign-in', { handle })
    expect([answer.status, alertOf(answer.text)]).toEqual([status, expect.stringMatching(words)])
    expect(answer.text.includes('aria-invalid="true"')).toBe(status === 400)
  })

  test('all that comes from outside stays text, under a strict policy', async () => {
    const markup = '"\'><b>'
    const auth = create({
      origin: 'https://app.example.com',
      stores,
      keys: [await newKey()],
      metadata: { client_name: markup },
    })
    const { text, headers } = await visit(auth).post('/oauth/sign-in', { handle: markup, returnTo: `/#${markup}` })
    expect(text).not.toMatch(/<b>|<script/)
    expect(text).toContain('value="&#34;&#39;&#62;&#60;b&#62;"')
    expect(headers.get('content-security-policy')).toMatch(
      /^default-src 'none'; style-src 'sha256-[^']+'; img-src 'self'; form-action 'self' https:; base-uri 'none'; frame-ancestors 'none'$/,
    )
  })

  test("the app's own page takes its place", async () => {
    const visitor = visit(create({ signInPage: (view) => Response.json(view, { status: view.error?.status }) }))
    const { text } = await visitor.post('/oauth/sign-in', { handle: 'kim', returnTo: '/a' })
    const error = { code: 'input_invalid', status: 400, message: expect.any(String) }
    expect(JSON.parse(text)).toEqual({ appName: '127.0.0.1:3000', handle: 'kim', returnTo: '/a', error })
  })
})

describe('toNodeHandler()', () => {
  async function start(listener) {
    const server = await serve(listener)
    onTestFinished(server.close)
    return (path: string, init = {}) => fetch(server.url + path, { redirect: 'manual', ...init })
  }
  const handler = toNodeHandler(create())
  const form = (fields) => ({ method: 'POST', body: new URLSearchParams(fields) })

  test("passes other routes on with their body, and keeps the app's own cookies", async () => {
    const send = await start((request, response) => {
      response.setHeader('set-cookie', 'theme=dark')
      handler(request, response, async () => response.end(await readText(request)))
    })
    expect(await (await send('/posts', form({ text: 'hello' }))).text()).toBe('text=hello')
    const { headers } = await send('/oauth/sign-out', form({ returnTo: '/a' }))
    expect([headers.get('location'), headers.getSetCookie().length]).toEqual([`${DEV}/a`, 2])
  })

  test('answers by itself without next, also to a huge body and an odd method', async () => {
    const send = await start(handler)
    const { status, url } = await send('/oauth/sign-in', form({ handle: 'a'.repeat(5_000_000) }))
    const trace = await new Promise<any>((resolve) => httpRequest(url, { method: 'TRACE' }, resolve).end())
    expect([status, trace.statusCode, (await send('/posts')).status]).toEqual([413, 405, 404])
    expect([(await send('//other/oauth/sign-in')).status, (await send('/oauth/sign-in/')).status]).toEqual([404, 404])
  })

  test.each([
    ['fields', (text: string) => Object.fromEntries(new URLSearchParams(text)), 303],
    ['text', (text: string) => text, 303],
    ['nothing', () => undefined, 500],
  ])('behind a body parser that leaves %s', async (_name, parse, status) => {
    const send = await start(async (request, response) => {
      request.body = parse(await readText(request))
      handler(request, response, () => response.writeHead(500).end())
    })
    const answer = await send('/oauth/sign-out', form({ returnTo: '/a' }))
    expect([answer.status, answer.headers.get('location')]).toEqual([status, status === 303 ? `${DEV}/a` : null])
  })

  test.each([
    ['a form over the limit', { a: 'a' }, form({ a: 'a'.repeat(20_000) }), 413],
    ['no body', {}, { method: 'POST', headers: { 'content-type': 'application/json' } }, 303],
    ['nested fields', { returnTo: { toString: 'a' } }, form({ 'returnTo[toString]': 'a' }), 303],
    ['JSON', { everywhere: false }, { ...form({ a: 'a' }), headers: { 'content-type': 'application/json' } }, 200],
  ])('a body parser changes nothing for %s', async (_name, body, init, status) => {
    const send = await start(async (request, response) => {
      await readText(request)
      handler(Object.assign(request, { body }), response)
    })
    expect((await send('/oauth/sign-out', init)).status).toBe(status)
  })
})

// What createAuth() makes of options as people really write them. Nothing leaves the process.
import { createAuth } from 'atproto-oauth-core/server'
import { sqliteStores } from 'atproto-oauth-core/sqlite'
import { WebKey } from 'atproto-oauth-core/web'
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import { fail, failureOf } from '../support/app.ts'

const offline = { fetch: async () => fail(), handleResolver: { resolve: async () => null } }
const create = (options = {}) => createAuth({ origin: 'http://127.0.0.1:3000', ...offline, ...options })
const warnings = () => vi.mocked(console.warn).mock.calls.flat()
beforeEach(() => void vi.spyOn(console, 'warn').mockImplementation(() => {}))
afterEach(() => {
  vi.restoreAllMocks()
  vi.unstubAllEnvs()
})

describe('origin', () => {
  test.each([
    ['app.example.com', 'https://app.example.com', ''],
    [' https://App.example.com/\n', 'https://app.example.com', ''],
    ['app.example.com/notes/', 'https://app.example.com', '/notes'],
    ['localhost:3000', 'http://127.0.0.1:3000', ''],
    [new URL('http://localhost:3000/a/b'), 'http://127.0.0.1:3000', '/a/b'],
  ])('%j is taken', (origin, expected, base) => {
    const auth = create({ origin })
    expect([auth.origin, auth.paths.signIn]).toEqual([expected, `${base}/oauth/sign-in`])
  })

  test.each([
    [undefined, /must be like https:.* It is not set\./],
    ['', /must be like https:.* It is ""\./],
    ['undefined', /must be like https:.* It is "undefined"\./],
    ['https://app.example.com/?a=1', /nothing else\. It is "https:\/\/app.example.com\/\?a=1"/],
    ['https://kim:hunter2@app.example.com', /It is "https:\/\/…@app.example.com"/],
    ['http://app.example.com', /must be https.* It is "http:\/\/app.example.com"/],
    ['https://localhost:3000', /http:\/\/ on 127.0.0.1/],
    ['http://app.localhost:3000', /http:\/\/ on 127.0.0.1.* It is "http:\/\/app.localhost:3000"/],
  ])('%j is refused at once, with its value', (origin, message) => {
    expect(() => create({ origin })).toThrow(message)
  })

  test.each(['https://app.localhost', 'https://undefined', 'https://203.0.113.7'])(
    '%s passes a build, and is named on first use',
    async (origin) => {
      const { message } = await failureOf(create({ origin }).client)
      expect(message).toMatch(/^origin must be https:\/\/ on a public name/)
      expect(message).toContain(origin)
    },
  )

  test('a key on loopback gets a warning, in production only', async () => {
    const options = { origin: 'http://localhost:3456', keys: [await WebKey.generate()] }
    await create(options).client
    vi.stubEnv('NODE_ENV', 'production')
    await create({ ...options, keys: [undefined] }).client
    expect(warnings()).toEqual([])
    await create(options).client
    expect(warnings()).toEqual([expect.stringMatching(/127.0.0.1:3456 in production.*https:\/\/app.example.com/)])
  })
})

test.each([
  [{ beforeSave() {} }, /no option "beforeSave". Use onSignIn/],
  [{ aroundSave() {} }, /no option "aroundSave". Use onSignIn/],
  [{ onSignIn: 'yes' }, /onSignIn must be a function/],
  [{ revokeOnSignOut: 'false' }, /true or false/],
  [{ paths: { signin: '/in' } }, /no option "signin"/],
  [{ paths: { signIn: 'login' } }, /paths.signIn must be a path.* It is "login"/],
  [{ paths: { callback: '/cb?a=1' } }, /without a query/],
  [{ paths: { callback: '//a.example/cb' } }, /paths.callback must be a path/],
  [{ paths: { signIn: '/auth', callback: '/auth/' } }, /are the same/],
  [{ page: { colour: 'red' } }, /no option "colour"/],
  [{ page: { accent: 'red;}body{display:none' } }, /page.accent must be a colour/],
  [{ page: { server: 'https://bsky.social/xrpc' } }, /page.server must be an origin/],
  [{ page: { logo: 'javascript:alert(1)' } }, /page.logo must be/],
  [{ page: { logo: 'https://a.example;script-src/x.png' } }, /page.logo must be/],
  [{ page: { lang: 'de"' } }, /page.lang must be/],
  [{ page: { messages: { tilte: 'Hallo' } } }, /no option "tilte"/],
  [{ page: { messages: { title: 1 } } }, /page.messages.title must be text/],
])('%o is refused at once', (options, message) => {
  expect(() => create(options)).toThrow(message)
})

test('an unknown option gets one warning with the nearest name, and spread stores get none', () => {
  create({ ...sqliteStores(async () => []) })
  expect(warnings()).toEqual([])
  for (const _twice of [1, 2]) create({ onSignin() {}, optionalScopes: 'blob:*/*' })
  expect(warnings()).toEqual([
    expect.stringContaining('"onSignin". The nearest name is "onSignIn".'),
    expect.stringContaining('"optionalScopes". The nearest name is "optionalScope".'),
  ])
})

test.each([
  [{ metadata: { scope: 'atproto blob:*/*' } }, /ignores metadata.scope. Use the option scope/],
  [
    { metadata: { client_id: 'https://a.example/c.json' } },
    /ignores metadata.client_id. Use the option paths.metadata/,
  ],
  [{ origin: 'a.example/notes', paths: { callback: '/notes/back' } }, /that route is \/notes\/notes\/back/],
])('%o gets a warning', (options, message) => {
  create(options)
  expect(warnings()).toEqual([expect.stringMatching(message)])
})

describe('scopes', () => {
  test('are taken with any white space, and the metadata declares each once', async () => {
    const auth = create({ scope: ' atproto  blob:*/*\n', optionalScope: ['account:email atproto', 'account:email'] })
    expect((await auth.client).clientMetadata.scope).toBe('atproto blob:*/* account:email')
    expect(warnings()).toEqual([])
  })

  test.each([
    'repo:com.example.*',
    'repo:com.example.note?action=create,update',
    'repo:com.example.note?actions=create',
    'rpc:app.bsky.feed.getTimeline',
    'rpc:app.bsky.feed.getTimeline?aud=did:web:api.bsky.app',
    'blob:images',
    'account:mail',
    'include:full',
  ])('%s, which servers drop, is taken with one warning', async (scope) => {
    create({ scope: ['atproto', scope] })
    expect((await create({ optionalScope: scope }).client).clientMetadata.scope).toBe(`atproto ${scope}`)
    expect(warnings()).toEqual([expect.stringContaining(`"${scope}"`)])
  })

  test.each([
    'transition:generic',
    'space:com.example.*',
    'repo:*',
    'repo?collection=com.example.a&collection=com.example.b&action=create&action=update',
    'rpc:*?aud=did:web:api.bsky.app%23bsky_appview',
    'blob:image/svg+xml',
    'account:email?action=manage',
    'identity:*',
    'include:app.bsky.authFullApp?aud=did:web:api.bsky.app#bsky_appview',
  ])('%s passes without a word', (optionalScope) => {
    create({ optionalScope })
    expect(warnings()).toEqual([])
  })
})

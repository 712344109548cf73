import { JoseKey } from '@atproto/jwk-jose'
import { OAuthClient, OAuthError } from 'atproto-oauth-core'
import { createWebRuntime, memoryStore, WebKey } from 'atproto-oauth-core/web'
import { describe, expect, test } from 'vitest'
import { createApp, fail, failureOf, never } from '../support/app.ts'
import { hostedMetadata, SCOPE } from '../support/client-metadata.ts'
import { fakeNetwork, HANDLE } from '../support/fake/network.ts'
import { json } from '../support/faults.ts'

const hosted = hostedMetadata('app')
const key = await WebKey.generate(['ES256'], { kid: 'one' })

function errorOf(options: object): OAuthError {
  try {
    createApp(options)
  } catch (error) {
    expect(error).toBeInstanceOf(OAuthError)
    expect(error.remedy).toBe('fix_config')
    return error
  }
  throw new Error('The options were accepted')
}

test.each([
  [{ client_id: 'http://localhost', redirect_uris: ['http://localhost:3000/cb'] }, 'Use http://127.0.0.1:3000/cb'],
  [{ redirect_uris: ['com.example.app://cb'] }, 'Use com.example.app:/cb'],
  [{ scope: 'transition:generic' }, 'scope must include "atproto"'],
  [{ redirect_uris: [] }, 'redirect_uris'],
  [{ client_id: undefined }, 'client_id'],
  [{ client_id: 'my-app' }, 'client_id is invalid'],
  [{ client_id: 'https://app.example.com' }, 'client_id'],
  [{ client_id: 'http://app.example.com/client.json' }, 'https://'],
  [{ dpop_bound_access_tokens: false }, 'dpop_bound_access_tokens'],
  [{ grant_types: ['refresh_token'] }, 'authorization_code'],
  [{ token_endpoint_auth_method: 'client_secret_basic' }, '"none" or "private_key_jwt"'],
  [{ token_endpoint_auth_method: 'private_key_jwt' }, 'keyset'],
])('clientMetadata with %j', (fields, message) => {
  expect(errorOf({ clientMetadata: { ...hosted, ...fields } }).message).toContain(message)
})

test.each([
  { scope: 'atproto', redirect_uris: ['http://127.0.0.1:3000/cb'] },
  { scope: SCOPE, redirect_uris: ['http://127.0.0.1/'] },
])('a loopback client_id that does not carry %j: the error shows one that does', (fields) => {
  const { message } = errorOf({ clientMetadata: { client_id: 'http://localhost', ...fields } })
  const client_id = message.split('Use ')[1]
  expect(client_id).toMatch(/^http:\/\/localhost\?/)
  expect(createApp({ clientMetadata: { client_id, ...fields } }).client.clientMetadata).toMatchObject(fields)
})

test('private_key_jwt gains ES256 and the public keys, and the input is left alone', () => {
  const clientMetadata = Object.freeze({ ...hosted, token_endpoint_auth_method: 'private_key_jwt' })
  const { client } = createApp({ clientMetadata, keyset: [key, undefined] })
  expect(client.clientMetadata).toMatchObject({ token_endpoint_auth_signing_alg: 'ES256', jwks: client.jwks })
  expect(client.jwks.keys.map(({ kid }) => kid)).toEqual(['one'])
})

test('jwks holds nothing private, of an RSA key either', async () => {
  const { client } = createApp({ clientMetadata: hosted, keyset: [key, await JoseKey.generate(['RS256'], 'rsa')] })
  const members = client.jwks.keys.flatMap(Object.keys)
  expect(members).toEqual(expect.arrayContaining(['x', 'n']))
  expect(members.filter((name) => ['d', 'p', 'q', 'dp', 'dq', 'qi'].includes(name))).toEqual([])
})

test('a key that names no use is published for verifying alone', async () => {
  const { client } = createApp({ clientMetadata: hosted, keyset: [await JoseKey.generate(['ES256'], 'jose')] })
  for (const { keys } of [client.jwks, client.clientMetadata.jwks!]) {
    expect(keys).toEqual([expect.objectContaining({ kid: 'jose', key_ops: ['verify'] })])
  }
})

describe('a weak URL is refused, and its cure is named', () => {
  class JoinsPaths extends URL {
    constructor(path: string, base = '') {
      super(base + path.replaceAll('..', '__'))
    }
  }
  class KeepsDefaultPort extends URL {
    get origin() {
      return `${super.origin}:443`
    }
  }
  class LosesParameters extends URL {
    get searchParams() {
      return new URLSearchParams(this.search)
    }
  }
  class CannotGet extends URLSearchParams {
    get = fail
  }

  test.each([
    ['URL', JoinsPaths],
    ['URL', KeepsDefaultPort],
    ['URL', LosesParameters],
    ['URLSearchParams', CannotGet],
  ])('%s as %o', (name, weak) => {
    const real = globalThis[name]
    try {
      globalThis[name] = weak
      const { code, message } = errorOf({ clientMetadata: hosted })
      expect([code, message]).toEqual(['config_invalid', expect.stringContaining('react-native-url-polyfill')])
    } finally {
      globalThis[name] = real
    }
  })
})

test.each([
  ['no "kid"', async () => [await JoseKey.generate(['ES256'])]],
  ['"one" is in the keyset twice', async () => [key, await WebKey.generate(['ES256'], { kid: 'one' })]],
  ['only a public half', async () => [await JoseKey.fromJWK({ ...key.bareJwk, kid: 'half' })]],
  ['no active ES256', async () => [await JoseKey.generate(['ES384'], 'other')]],
  ['await that', async () => [WebKey.generate()]],
  ['list of keys', async () => key],
])('keys: %s', async (message, makeKeys) => {
  const error = errorOf({ clientMetadata: hosted, keyset: await makeKeys() })
  expect([error.code, error.message]).toEqual(['key_invalid', expect.stringContaining(message)])
})

test.each([
  [{ responseMode: undefined }, 'responseMode'],
  [{ runtimeImplementation: {} }, 'createKey()'],
  [{ sessionStore: new Map() }, 'sessionStore option needs a del()'],
  [{ stateStore: undefined }, 'stateStore'],
  [{ handleResolver: 'bsky.social' }, 'handleResolver'],
  [{ plcDirectoryUrl: '' }, 'plcDirectoryUrl'],
  [{ timeouts: { token: 0 } }, 'timeouts.token'],
  [{ timeouts: { discovery: '5000' } }, 'timeouts.discovery'],
])('option %j', (options, message) => {
  expect(errorOf(options).message).toContain(message)
})

test.each([
  ['dpopKey as plain JSON', (record) => ({ ...record, dpopKey: record.dpopJwk }), /jsonStore/],
  ['text', JSON.stringify, /jsonStore/],
  ['no tokens', () => ({ dpopKey: key }), /incomplete/],
  ["another account's record", (record) => ({ dpopKey: key, tokenSet: { ...record.tokenSet, sub: 'x' } }), /another/],
])('a store that returns %s: an error, and nothing deleted', async (_name, mangle, message) => {
  const network = fakeNetwork()
  const { sessions, did } = await network.signedIn()
  const deleted: string[] = []
  const sessionStore = { get: () => mangle(sessions.record(did)), set: fail, del: (sub) => deleted.push(sub) }
  const error = await failureOf(network.app({ sessionStore }).client.restore(did))
  expect([error.code, deleted]).toEqual(['record_unreadable', []])
  expect(error.message).toMatch(message)
})

test.each([
  ['throws', { digest: fail }, 'runtime_failed'],
  ['gives too few random bytes', { getRandomValues: () => new Uint8Array(4) }, 'runtime_failed'],
])('a runtime that %s', async (_name, methods, code) => {
  const { client } = fakeNetwork().app({ runtimeImplementation: { ...createWebRuntime(), ...methods } })
  expect(await failureOf(client.authorize(HANDLE))).toMatchObject({ code, cause: expect.any(Error) })
})

test('a lock that is not granted is retryable, and one that fails on release changes nothing', async () => {
  const network = fakeNetwork()
  const { sessions, did } = await network.signedIn()
  const refresh = (requestLock) => network.app({ sessions, requestLock }).client.restore(did, true)
  expect(await failureOf(refresh(fail))).toMatchObject({ code: 'lock_failed', retryable: true })
  expect((await refresh((_name, work) => work().then(fail))).did).toBe(did)
})

test.each([
  ['restore', HANDLE],
  ['revoke', undefined],
  ['callback', { state: 'a' }],
])('%s(%j) names the mistake', async (method, argument) => {
  expect(await failureOf(createApp().client[method](argument))).toMatchObject({ code: 'argument_invalid' })
})

describe('fetchMetadata', () => {
  const clientId = hosted.client_id

  test.each([
    [json(200, { ...hosted, client_id: 'https://other.example.com/client.json' }), 'config_invalid'],
    [json(200, { client_id: clientId }), 'config_invalid'],
    [json(404, {}), 'unexpected_response'],
    [json(302, {}, { location: clientId }), 'redirect_refused'],
  ])('refuses answer %#', async (fetch, code) => {
    expect(await failureOf(OAuthClient.fetchMetadata({ clientId, fetch }))).toMatchObject({ code })
  })

  test('needs https, and ends on its signal', async () => {
    const plain = OAuthClient.fetchMetadata({ clientId: 'http://app.example.com/client.json', fetch: never })
    expect(await failureOf(plain)).toMatchObject({ code: 'config_invalid' })
    const signal = AbortSignal.timeout(5)
    expect(await failureOf(OAuthClient.fetchMetadata({ clientId, fetch: never, signal }))).toBe(signal.reason)
  })
})

describe('a lock that would go unused', () => {
  const requestLock = (_name, work) => work()
  const stores = { stateStore: memoryStore(), sessionStore: memoryStore(), requestLock }
  const options = { clientMetadata: hosted, responseMode: 'query', ...stores }

  test('is refused beside the stores, unless the runtime has it too', () => {
    const create = (runtimeImplementation) => new OAuthClient({ ...options, runtimeImplementation })
    expect(() => create(createWebRuntime())).toThrow('requestLock belongs in runtimeImplementation')
    expect(create(createWebRuntime(stores))).toBeInstanceOf(OAuthClient)
  })

  test('is refused by the runtime under another name, or bare', () => {
    expect(() => createWebRuntime({ lock: requestLock })).toThrow('no option "lock"')
    expect(() => createWebRuntime(requestLock)).toThrow('must be an object: { requestLock }')
  })
})

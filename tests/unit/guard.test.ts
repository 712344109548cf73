// The way out to the network. Nothing here connects: the fake network's `fetch` only records.
import { describe, expect, test } from 'vitest'
import { failureOf, GET_SESSION, never } from '../support/app.ts'
import {
  didDocument,
  fakeNetwork,
  HANDLE,
  ISSUER,
  PDS,
  PLC,
  RESOURCE_METADATA,
  SERVER_METADATA,
} from '../support/fake/network.ts'
import { amended, json } from '../support/faults.ts'

const PRIVATE_HOSTS = `localhost LOCALHOST. a.localhost printer.local db.internal router.home.arpa intranet ⓛⓞⓒⓐⓛⓗⓞⓢⓣ
  127.0.0.1 127.1 2130706433 0x7f.1 0177.0.0.1 127.0.0.1. １２７.０.０.１ %31%32%37.0.0.1 0.0.0.0 0 10.0.0.1 172.16.0.1
  172.31.255.255 192.168.1.1 169.254.0.1 100.64.0.1 198.18.0.1 224.0.0.1 255.255.255.255 [::1] [::] [0:0:0:0:0:0:0:1]
  [::ffff:127.0.0.1] [::ffff:a00:1] [::127.0.0.1] [64:ff9b::7f00:1] [2002:7f00:1::] [fe80::1] [fc00::1] [fd12::1]
  [fec0::1] [ff02::1]`.split(/\s+/)

async function signInAt(url: string, options = {}) {
  const { client, sent } = fakeNetwork().app(options)
  return { error: await failureOf(client.authorize(url)), isRequested: sent.length > 0 }
}

test.each(PRIVATE_HOSTS)('https://%s is refused, and the error names the options', async (host) => {
  const { error, isRequested } = await signInAt(`https://${host}`)
  expect([error.code, isRequested]).toEqual(['address_refused', false])
  expect(error.message).toMatch(/allowPrivateHosts.*allowHttp/)
})

test.each(['172.32.0.1', '100.128.0.1', '[2001:db8::1]', 'localhost.example.com', 'example.com:8443'])(
  'https://%s is not private',
  async (host) => {
    expect((await signInAt(`https://${host}`)).isRequested).toBe(true)
  },
)

test.each([
  [{}, 'http://other.example.com', false],
  [{ allowPrivateHosts: true }, 'http://other.example.com', false],
  [{ allowPrivateHosts: true }, 'https://10.0.0.1', true],
  [{ allowHttp: true }, 'http://10.0.0.1', true],
])('with %j, %s is requested: %s', async (options, url, isRequested) => {
  expect((await signInAt(url, options)).isRequested).toBe(isRequested)
})

describe.each([
  'https://10.0.0.1',
  'http://other.example.com',
  'https://u:p@other.example.com',
  'ftp://other.example.com',
])('%s, learned from the network', (url) => {
  const endpoints = ['authorization', 'token', 'pushed_authorization_request', 'revocation']
  test.each([
    ['PDS', (network) => network.documents.set(`${PLC}/${network.did}`, didDocument(network.did, HANDLE, url))],
    ['issuer', (network) => network.edit(RESOURCE_METADATA, { authorization_servers: [url] })],
    ...endpoints.map((name) => [name, (network) => network.edit(SERVER_METADATA, { [`${name}_endpoint`]: url })]),
  ])('is refused as the %s', async (_name, plant) => {
    const network = fakeNetwork()
    plant(network)
    const { client, sent } = network.app()
    expect((await failureOf(client.authorize(HANDLE))).code).toBe('address_refused')
    expect(sent.map((request) => request.url.host)).not.toContain(new URL(url).host)
  })
})

test.each(['did:web:localhost', 'did:web:localhost%3A8080', 'did:web:10.0.0.1', 'did:web:db.internal'])(
  '%s is refused',
  async (did) => {
    expect(await signInAt(did)).toMatchObject({ error: { code: 'address_refused' }, isRequested: false })
  },
)

describe.each('local localhost internal lan alt arpa example invalid onion'.split(' '))(
  'a handle under .%s',
  (ending) => {
    const handle = `laptop.${ending}`
    function appOfItsOwner(options = {}) {
      const network = fakeNetwork()
      network.handles.set(handle, network.did)
      network.documents.set(`${PLC}/${network.did}`, didDocument(network.did, handle))
      return { ...network.app(options), did: network.did }
    }

    test('is asked of no resolver, whether it is typed or claimed', async () => {
      const { client, sent, did } = appOfItsOwner()
      expect((await failureOf(client.authorize(handle))).code).toBe('input_invalid')
      expect((await client.identityResolver.resolve(did)).handle).toBe('handle.invalid')
      expect(sent.map(({ kind }) => kind)).toEqual(['did'])
    })

    test.each(['allowHttp', 'allowPrivateHosts'])('works with %s', async (option) => {
      expect((await appOfItsOwner({ [option]: true }).client.authorize(handle)).origin).toBe(ISSUER)
    })
  },
)

test('URLs that the app configured are trusted', async () => {
  const network = fakeNetwork()
  const { client, intercept } = network.app({
    handleResolver: 'http://10.0.0.1',
    plcDirectoryUrl: 'http://plc.internal',
  })
  intercept('handle', json(200, { did: network.did }))
  intercept('did', json(200, didDocument(network.did)))
  expect((await client.authorize(HANDLE)).origin).toBe(ISSUER)
})

describe('fetchHandler', () => {
  test.each([
    'https://elsewhere.example.com/xrpc/x',
    '//elsewhere.example.com/x',
    '/\\elsewhere.example.com/x',
    '\\\\elsewhere.example.com',
    ' /\t/elsewhere.example.com',
    'https://pds.example.com@elsewhere.example.com/',
    'https://pds.example.com.elsewhere.example.com/',
    'https://user@pds.example.com/',
    'https://pds.example.com:8443/',
    'http://pds.example.com/',
    'blob:https://pds.example.com/x',
    'data:,x',
    'https://',
  ])('refuses %j', async (path) => {
    const { session, sent } = await fakeNetwork().signedIn()
    sent.length = 0
    for (const init of [{}, { method: 'POST', body: new Blob(['x']).stream() }]) {
      expect([(await failureOf(session.fetchHandler(path, init))).code, sent]).toEqual(['destination_refused', []])
    }
  })

  test('takes a whole URL on its own PDS', async () => {
    const { session } = await fakeNetwork().signedIn()
    expect((await session.fetchHandler(PDS + GET_SESSION)).status).toBe(200)
  })

  test('passes on the failure of its own request, and an answer of any size', async () => {
    const { session, intercept } = await fakeNetwork().signedIn()
    const failure = new TypeError('fetch failed')
    intercept('xrpc', () => Promise.reject(failure))
    expect(await failureOf(session.fetchHandler(GET_SESSION))).toBe(failure)
    intercept('xrpc', () => new Response('x'.repeat(2 ** 20), { status: 400 }))
    expect(await (await session.fetchHandler(GET_SESSION)).text()).toHaveLength(2 ** 20)
  })
})

describe.each(['handle', 'did', 'resource', 'server', 'par', 'code'])('the %s request', (kind) => {
  function signInWith(interceptor, options = {}) {
    const network = fakeNetwork()
    const app = network.app(options)
    app.intercept(kind, interceptor)
    return network.signIn(app)
  }

  test('refuses a redirect', async () => {
    const redirect = json(307, {}, { location: 'https://elsewhere.example.com/' })
    expect((await failureOf(signInWith(redirect))).code).toBe('redirect_refused')
  })

  test('takes 500 KiB, and refuses 513', async () => {
    expect((await signInWith(amended({ padding: 'x'.repeat(500 * 1024) }))).did).toMatch(/^did:/)
    const tooLarge = signInWith(amended({ padding: 'x'.repeat(513 * 1024) }))
    expect((await failureOf(tooLarge)).code).toBe('response_too_large')
  })

  test.each([
    ['a fetch that ignores its signal', never],
    ['a body that stalls', () => new Response(new ReadableStream())],
  ])('gives up on %s', async (_name, stall) => {
    const timeouts = kind === 'code' ? { token: 100 } : { discovery: 300 }
    expect(await failureOf(signInWith(stall, { timeouts }))).toMatchObject({ code: 'timeout', retryable: true })
  })
})

test('no request follows redirects, whatever the app asks', async () => {
  const { session, sent } = await fakeNetwork().signedIn()
  await session.fetchHandler(GET_SESSION, { redirect: 'follow' })
  await session.getTokenInfo(true)
  await session.signOut()
  expect(new Set(sent.map(({ init }) => init.redirect))).toEqual(new Set(['manual']))
})

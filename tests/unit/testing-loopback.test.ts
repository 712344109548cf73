// What `startTestNetwork()` adds to the test network. tests/pds holds it to the reference PDS.
import { once } from 'node:events'
import { createServer } from 'node:net'
import { gzipSync } from 'node:zlib'
import { Agent } from '@atproto/api'
import { createAuth } from 'atproto-oauth-core/server'
import { createTestNetwork } from 'atproto-oauth-core/testing'
import { WebKey } from 'atproto-oauth-core/web'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { createApp, failureOf, GET_SESSION } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import { consent, submitConsent } from '../support/consent.ts'
import { skipAhead } from '../support/faults.ts'
import { runExample } from '../support/manual-examples.ts'
import { serve } from '../support/ports.ts'
import { portOf, restart, start, testRestarts } from './testing-loopback.ts'

/** The options go through JSON, as they would to another process. */
async function signedIn(options = {}) {
  const network = await start(options)
  const kim = await network.createAccount('kim.test')
  const app = createApp(JSON.parse(JSON.stringify(network.clientOptions)))
  return { ...app, network, kim, session: await network.signIn(app.client, kim) }
}

const textOf = async (response: Response) => (await response.text()).split('<main>')[1].replace(/\s+/g, ' ')

test('it has every member of the network in memory, and options that are plain JSON', async () => {
  const network = await start()
  expect(Object.keys(network).sort()).toEqual([...Object.keys(createTestNetwork()), 'close'].sort())
  expect(network.pdsUrl).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/)
  expect(network.clientOptions).toEqual({
    allowHttp: true,
    handleResolver: network.pdsUrl,
    plcDirectoryUrl: network.pdsUrl,
  })
})

test('the network in memory still keeps no records, and rejects in an outage as fetch does', async () => {
  const network = createTestNetwork()
  const session = await network.signIn(createApp(network.clientOptions).client, await network.createAccount())
  expect((await failureOf(new Agent(session).post({ text: 'Hello' }))).status).toBe(501)
  network.startOutage()
  expect(await failureOf(network.clientOptions.fetch(network.pdsUrl))).toStrictEqual(new TypeError('fetch failed'))
})

test('it listens on 127.0.0.1 alone, until it is closed', async () => {
  const listening = vi.spyOn(process.getBuiltinModule('node:net').Server.prototype, 'listen')
  onTestFinished(() => listening.mockRestore())
  const { network } = await signedIn()
  expect(listening.mock.contexts.map((server: any) => server.address().address)).toEqual(['127.0.0.1'])
  await network.close()
  await network.close()
  await expect(fetch(network.pdsUrl)).rejects.toThrow('fetch failed')
  expect((await start({ port: portOf(network) })).pdsUrl).toBe(network.pdsUrl)
})

test('bad options and a port in use are named, and leave nothing listening', async () => {
  const other = createServer().listen(0, '127.0.0.1')
  onTestFinished(() => void other.close())
  await once(other, 'listening')
  const { port } = other.address() as { port: number }
  await expect(start({ port })).rejects.toMatchObject({
    code: 'config_invalid',
    message: expect.stringContaining(`Port ${port} of 127.0.0.1 is in use`),
  })
  await once(other.close(), 'close')
  await expect(start({ port, tokenLifetime: 0 })).rejects.toThrow('tokenLifetime must be whole seconds')
  await expect(start({ port, host: '0.0.0.0' })).rejects.toThrow('There is no option "host"')
  for (const bad of ['3000', -1, 65_536, 1.5])
    await expect(start({ port: bad })).rejects.toThrow('port must be a whole number')
  expect(portOf(await start({ port }))).toBe(port)
})

test('without Node it says so', async () => {
  vi.stubGlobal('WebSocketPair', class {})
  await expect(start()).rejects.toThrow('startTestNetwork() needs Node')
})

test('tokens expire and grants end at the word of the test', async () => {
  const { network, kim, session, refreshes } = await signedIn({ tokenLifetime: 600 })
  expect((await session.getTokenInfo()).expiresAt!.getTime()).toBeCloseTo(Date.now() + 600_000, -5)
  network.expireTokens(kim)
  expect([(await session.fetchHandler(GET_SESSION)).status, refreshes(), network.countGrants(kim)]).toEqual([200, 1, 1])
  network.revoke(kim)
  expect([(await failureOf(session.fetchHandler(GET_SESSION))).remedy, network.countGrants(kim)]).toEqual([
    'sign_in',
    0,
  ])
})

test.each(['pds', 'issuer', 'directory', 'handleResolver'] as const)(
  'an outage of the %s spares the others on its port',
  async (service) => {
    const network = await start()
    const { did, handle } = await network.createAccount()
    const paths = {
      pds: '/.well-known/oauth-protected-resource',
      issuer: '/.well-known/oauth-authorization-server',
      directory: `/${encodeURIComponent(did)}`,
      handleResolver: `/xrpc/com.atproto.identity.resolveHandle?handle=${handle}`,
    }
    const outcomeOf = ({ status, headers }: Response) => `${status} for ${headers.get('access-control-allow-origin')}`
    const outcomes = () =>
      Promise.all(Object.values(paths).map((path) => fetch(network.pdsUrl + path).then(outcomeOf, () => 'cut')))
    const expected = (outcome: string) => Object.keys(paths).map((name) => (name === service ? outcome : '200 for *'))
    for (const [status, outcome] of [
      [503, '503 for *'],
      [undefined, 'cut'],
    ] as const) {
      const endOutage = network.startOutage({ service, status })
      expect(await outcomes()).toEqual(expected(outcome))
      endOutage()
    }
    expect(await outcomes()).toEqual(expected('200 for *'))
  },
)

test("a handler takes a method's place, may pass a response on, and its throw is a 500", async () => {
  const { network, session, kim } = await signedIn()
  const other = await serve((_request, response) =>
    response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('passed on')),
  )
  onTestFinished(other.close)
  network.xrpc('com.atproto.repo.getRecord', (_request, { handle }) => ({ handle }))
  network.xrpc('com.example.pass', () => fetch(other.url))
  network.xrpc('com.example.fail', () => Promise.reject(new TypeError('My own bug')))
  const call = (method: string) => session.fetchHandler(`/xrpc/${method}`)
  expect(await (await call('com.atproto.repo.getRecord')).json()).toEqual({ handle: kim.handle })
  expect(await (await call('com.example.pass')).text()).toBe('passed on')
  const logged = vi.spyOn(console, 'error').mockImplementation(() => {})
  onTestFinished(() => logged.mockRestore())
  const failed = await call('com.example.fail')
  expect(logged.mock.calls).toEqual([[new TypeError('My own bug')]])
  expect([failed.status, (await failed.json()).message]).toEqual([500, 'TypeError: My own bug'])
  expect((await call('com.example.unknown')).status).toBe(501)
})

test('a request may have 50 MB', async () => {
  const { session } = await signedIn()
  const upload = (size: number) => new Agent(session).uploadBlob(new Uint8Array(size), { encoding: 'video/mp4' })
  expect((await upload(50_000_000)).data.blob.size).toBe(50_000_000)
  expect(await failureOf(upload(50_000_001))).toMatchObject({ status: 413, error: 'PayloadTooLarge' })
})

test('/server gets a cookie, also on an https origin', async () => {
  const network = await start()
  const kim = await network.createAccount()
  for (const origin of ['http://127.0.0.1:3000', 'https://app.example.com']) {
    vi.spyOn(console, 'warn').mockImplementation(() => {})
    const auth = createAuth({ origin, ...network.clientOptions })
    const cookie = await network.signInCookie(auth, kim)
    expect((await auth.getSession(new Request(origin, { headers: { cookie } })))?.did).toBe(kim.did)
  }
  vi.restoreAllMocks()
})

test("the manual's script gives Agent a profile", async () => {
  const given = { console: { log() {} } }
  const { network } = await runExample('guides/testing.md', 'startTestNetwork(', given, (text) =>
    text.replace('2599', '0'),
  )
  onTestFinished(network.close)
  const { client } = createApp(network.clientOptions)
  const { session } = await client.callback(await consent(await client.authorize('kim.test')))
  expect((await new Agent(session).getProfile({ actor: session.did })).data.displayName).toBe('Kim')
})

describe('the consent page', () => {
  test('offers the named account alone, or else all of them and a new one', async () => {
    const { network, client, kim } = await signedIn()
    const lee = await network.createAccount('lee.test')
    const offered = async (input: string, options = {}) => {
      const page = await textOf(await fetch(await client.authorize(input, options)))
      const radios = [...page.matchAll(/type="radio"[^>]*?(checked)?>([^<]+)/g)]
      return [
        ...radios.map(([, checked, handle]) => (checked ? `[${handle}]` : handle)),
        page.includes('name="handle"'),
      ]
    }
    expect(await offered('LEE.test')).toEqual(['[lee.test]', false])
    expect(await offered(lee.did)).toEqual(['[lee.test]', false])
    expect(await offered(network.pdsUrl)).toEqual(['[kim.test]', 'lee.test', true])
    expect(await offered(network.pdsUrl, { prompt: 'create' })).toEqual(['kim.test', 'lee.test', true])
    expect((await submitConsent(await client.authorize(lee.handle), { account: kim.did })).status).toBe(400)
  })

  test.each([
    ['pat', 'pat.test'],
    [' @Pat.Example.com ', 'pat.example.com'],
  ])('creates an account from "%s"', async (typed, handle) => {
    const { network, client } = await signedIn()
    const { session } = await client.callback(await consent(await client.authorize(network.pdsUrl), { handle: typed }))
    expect(await session.getHandle()).toBe(handle)
    expect(await textOf(await fetch(network.pdsUrl))).toContain(`${handle} <code>${session.did}`)
  })

  test.each([
    [{ handle: 'kim' }, 'The handle kim.test is taken'],
    [{ handle: '"><b>' }, 'A handle is a domain name'],
    [{ account: '' }, 'Pick an account'],
  ])('shows the form again for %j, as it was sent, and the sign-in goes on', async (choice, problem) => {
    const { network, client, kim } = await signedIn()
    const url = await client.authorize(network.pdsUrl)
    const page = await textOf(await submitConsent(url, { ...choice, scope: 'atproto' }))
    expect(page).toContain(`role="alert">${problem}`)
    expect([page.includes('"><b>'), /value="transition:generic" +>/.test(page)]).toEqual([false, true])
    expect((await client.callback(await consent(url))).session.did).toBe(kim.did)
  })

  test('grants no scope that was not asked for, and answers once', async () => {
    const { client, kim } = await signedIn()
    const url = await client.authorize(kim.handle, { scope: 'atproto' })
    const { session } = await client.callback(await consent(url, { scope: 'transition:generic' }))
    expect((await session.getTokenInfo()).scope).toBe('atproto')
    expect((await submitConsent(url)).status).toBe(400)
  })

  test('fails a silent sign-in, as it remembers no browser', async () => {
    const network = await start()
    const keyset = [await WebKey.generate(['ES256'])]
    const { client } = createApp({ ...network.clientOptions, clientMetadata: hostedMetadata('silent'), keyset })
    network.addClient(client)
    const response = await fetch(await client.authorize(network.pdsUrl, { prompt: 'none' }), { redirect: 'manual' })
    expect(new URL(response.headers.get('location')!).searchParams.get('error')).toBe('login_required')
  })
})

describe('after a restart', () => {
  test('a handle has the DID that it always had', async () => {
    expect((await (await start()).createAccount('Kim.test')).did).toBe('did:plc:testixptixtozhte5mc2qajx')
  })

  testRestarts('ours', ({ clientOptions }) => createApp(clientOptions).client)

  test('a forgotten account has an empty repository and no handle, and its page says how to go on', async () => {
    const { network, client } = await signedIn()
    const session = await network.signIn(client, await network.createAccount('pat.test'))
    await restart(network)
    skipAhead(6 * 60_000)
    expect((await new Agent(session).app.bsky.feed.post.list({ repo: session.did })).records).toEqual([])
    const url = await client.authorize(session.did)
    expect(await textOf(await fetch(url))).toContain('Create it again with the same handle')
    expect(await session.getHandle()).toBeUndefined()
    const again = await client.callback(await consent(url, { handle: 'pat' }))
    expect(await again.session.getHandle()).toBe('pat.test')
  })

  test('a consent page that was open leads back to the app', async () => {
    const { network, client, kim } = await signedIn()
    const url = await client.authorize(kim.handle)
    await restart(network)
    expect(await textOf(await submitConsent(url))).toContain('<a href="http://127.0.0.1">Back to the app</a>')
  })

  test('an app that met the closed port goes on at once', async () => {
    const { network, client, session, kim } = await signedIn()
    await network.close()
    skipAhead(2 * 3_600_000)
    for (let page = 0; page < 5; page++)
      expect((await failureOf(session.fetchHandler(GET_SESSION))).retryable).toBe(true)
    await restart(network)
    const again = await client.callback(await consent(await client.authorize(kim.handle)))
    expect((await again.session.fetchHandler(GET_SESSION)).status).toBe(200)
  })
})

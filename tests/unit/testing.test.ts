// `/testing` as an app uses it. tests/pds/testing-contract.test.ts holds its answers to those of the reference PDS.
import assert from 'node:assert/strict'
import { Agent } from '@atproto/api'
import { buildAtprotoLoopbackClientMetadata } from 'atproto-oauth-core'
import { createAuth } from 'atproto-oauth-core/server'
import { createTestNetwork } from 'atproto-oauth-core/testing'
import { WebKey } from 'atproto-oauth-core/web'
import { describe, expect, test, vi } from 'vitest'
import { createApp, fail, failureOf, GET_SESSION, never } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import { skipAhead } from '../support/faults.ts'
import { runExample } from '../support/manual-examples.ts'
import { forbidNetwork } from '../support/no-network.ts'

forbidNetwork()

async function setUp(options = {}, networkOptions = {}) {
  const network = createTestNetwork(networkOptions)
  return { network, kim: await network.createAccount(), ...createApp({ ...network.clientOptions, ...options }) }
}

async function signedIn(networkOptions = {}) {
  const made = await setUp({}, networkOptions)
  const session = await made.network.signIn(made.client, made.kim)
  return { ...made, session, status: async (path = GET_SESSION) => (await session.fetchHandler(path)).status }
}

describe('the manual', () => {
  const example = (phrase: string, given?: object) => runExample('guides/testing.md', phrase, given)

  test('signs in to a server app', async () => {
    const { session, kim } = await example('signInCookie')
    expect(session.did).toBe(kim.did)
  })

  test.each([
    ['owl', 303],
    ['crow', 403],
  ])("goes through a route that gives signIn() the code '%s'", async (data, status) => {
    const network = createTestNetwork()
    const onSignIn = (info) => (info.data === 'owl' ? {} : { refuse: 'No.' })
    const auth = createAuth({ origin: 'http://127.0.0.1:3000', onSignIn, ...network.clientOptions })
    const { handle } = await network.createAccount()
    const responseOfYourRoute = await auth.signIn(new Request(auth.origin, { method: 'POST' }), { handle, data })
    const { response } = await example('responseOfYourRoute', { auth, network, responseOfYourRoute })
    expect(response.status).toBe(status)
  })

  test('signs a client in, answers its XRPC calls, and plays faults', async () => {
    const { network, client, kim, session } = await example('new OAuthClient')
    const { records } = await example('records.push', { network })
    const agent = new Agent(session)
    const { uri, cid } = await agent.post({ text: 'Hello' })
    expect(uri).toBe(`at://${kim.did}/app.bsky.feed.post/1`)
    expect([(await failureOf(agent.like(uri, cid))).status, records]).toMatchObject([403, [{ text: 'Hello' }]])
    await example('network.deny', { network, client, kim, assert })
    await example('startOutage', { network, client, kim, assert })
  })
})

describe('signInCookie()', () => {
  test.each([
    [undefined, 'atproto'],
    ['atproto blob:*/* account:email', 'atproto blob:*/*'],
  ])('asks for the optional scopes among %s', async (scope, granted) => {
    const network = createTestNetwork()
    const auth = createAuth({ origin: 'http://127.0.0.1:3000', optionalScope: 'blob:*/*', ...network.clientOptions })
    const cookie = await network.signInCookie(auth, await network.createAccount(), { scope })
    expect((await (await auth.getSession({ cookie }))!.getTokenInfo()).scope).toBe(granted)
  })

  test.each([
    ['http://localhost:3000', false],
    ['https://app.example.com', false],
    ['https://app.example.com', true],
  ])('gives each browser a cookie of its own at %s, confidential: %s', async (origin, isConfidential) => {
    vi.spyOn(console, 'warn').mockImplementation(() => {})
    const network = createTestNetwork()
    const keys = isConfidential ? [await WebKey.generate(['ES256'], { kid: 'one' })] : undefined
    const auth = createAuth({ origin, keys, scope: 'atproto blob:*/*', ...network.clientOptions })
    const [kim, lee] = [await network.createAccount(), await network.createAccount()]
    const cookies = [await network.signInCookie(auth, kim), await network.signInCookie(auth, lee, { scope: 'atproto' })]
    expect(cookies.join()).not.toContain(';')
    const sessions = await Promise.all(cookies.map((cookie) => auth.getSession(new Headers({ cookie }))))
    expect(await Promise.all(sessions.map((session) => session!.getTokenInfo(true)))).toMatchObject([
      { sub: kim.did, scope: 'atproto blob:*/*' },
      { sub: lee.did, scope: 'atproto' },
    ])

    const headers = { cookie: cookies[0], origin: auth.origin }
    await auth.handle(new Request(`${auth.origin}/oauth/sign-out`, { method: 'POST', headers }))
    await (await auth.client).idle()
    expect([network.countGrants(kim), network.countGrants(lee)]).toEqual([0, 1])
  })

  test('says which route failed', async () => {
    const { network, kim } = await setUp()
    const auth = createAuth({ origin: 'http://127.0.0.1', scope: 'atproto', onError() {}, ...network.clientOptions })
    network.startOutage()
    await expect(network.signInCookie(auth, kim)).rejects.toThrow(/\/oauth\/sign-in answered 5\d\d\. \w+/)
  })
})

test('a public https client needs no addClient(), and is held to its metadata after it', async () => {
  const { network, kim, client } = await setUp({ clientMetadata: hostedMetadata('app') })
  const undeclared = { scope: 'atproto repo:*' }
  const url = await network.approve(await client.authorize(kim.handle, undeclared))
  expect(url.href).toMatch(/^https:\/\/app\.lab\.internal\/callback\?code=/)
  network.addClient(client)
  expect((await failureOf(client.authorize(kim.handle, undeclared))).error).toBe('invalid_scope')
})

test('a confidential client is told to call addClient()', async () => {
  const keyset = [await WebKey.generate(['ES256'], { kid: 'one' })]
  const { network, kim, client } = await setUp({ clientMetadata: hostedMetadata('app'), keyset })
  await expect(client.authorize(kim.handle)).rejects.toThrow('network.addClient(client)')
  network.addClient(client)
  const denied = await network.deny(await client.authorize(kim.handle, { prompt: 'none' }), 'login_required')
  expect((await failureOf(client.callback(denied.searchParams))).error).toBe('login_required')
})

test('tokens expire when told to, again and again, and with the clock', async () => {
  const { network, kim, status, refreshes } = await signedIn({ tokenLifetime: 600 })
  for (const round of [1, 2, 3]) {
    network.expireTokens(kim)
    expect([await status(), refreshes()]).toEqual([200, round])
  }
  skipAhead(601_000)
  expect([await status(), refreshes()]).toEqual([200, 4])
})

test('a nonce outlasts one minute, and not three', async () => {
  const { status, sentOf } = await signedIn()
  await status()
  const before = sentOf('xrpc').length
  skipAhead(50_000)
  await status()
  skipAhead(180_000)
  await status()
  expect(
    sentOf('xrpc')
      .slice(before)
      .map((sent) => sent.status),
  ).toEqual([200, 401, 200])
})

test.each([
  [{}, 'handle'],
  [{ service: 'handleResolver', status: 502 }, 'handle'],
  [{ service: 'directory' }, 'did'],
  [{ service: 'pds', status: 503 }, 'resource'],
  [{ service: 'issuer', status: 500 }, 'server'],
])('the outage %j stops a sign-in at the %s request, until it ends', async (outage: any, kind) => {
  const { network, kim, client, sent } = await setUp()
  const end = network.startOutage(outage)
  expect((await failureOf(client.authorize(kim.handle))).retryable).toBe(true)
  expect([sent.at(-1)!.kind, sent.at(-1)!.status]).toEqual([kind, outage.status])
  end()
  expect((await network.signIn(client, kim)).did).toBe(kim.did)
})

test('a handler may answer nothing, throw or hang, and a method without one is named', async () => {
  const { network, session, status } = await signedIn()
  const PATH = '/xrpc/com.example.ping'
  const missing = await session.fetchHandler(PATH)
  expect([missing.status, (await missing.json()).message]).toEqual([501, expect.stringContaining('com.example.ping')])
  network.xrpc('com.example.ping', () => {})
  expect(await status(PATH)).toBe(200)
  network.xrpc('com.example.ping', fail)
  await expect(status(PATH)).rejects.toThrow('injected fault')
  network.xrpc('com.example.ping', never)
  await expect(session.fetchHandler(PATH, { signal: AbortSignal.timeout(20) })).rejects.toThrow(/abort/)
})

test('misuse is named, and loses no sign-in', async () => {
  const { network, kim, client } = await setUp()
  const stranger = await createTestNetwork().createAccount()
  const url = await client.authorize(network.pdsUrl)
  const misuses: [() => unknown, RegExp][] = [
    [() => network.approve(url), /Say who approves/],
    [() => network.approve(url, { account: stranger }), /this network's createAccount/],
    [() => network.approve(url, { account: kim, scope: 'transition:generic' }), /must include "atproto"/],
    [() => network.approve('nonsense'), /No sign-in waits/],
    [() => network.createAccount('kim'), /domain name/],
    [() => network.createAccount(kim.handle.toUpperCase()), /is taken/],
    [() => network.revoke(kim.did), /createAccount/],
    [() => network.signIn({}, kim), /takes an OAuthClient/],
    [() => network.signInCookie(client, kim), /createAuth/],
    [() => network.xrpc('/xrpc/com.example.ping', () => {}), /name of a method/],
    [() => network.startOutage({ service: 'plc' }), /one of pds/],
    [() => network.startOutage({ status: 200 }), /400 to 599/],
    [() => network.startOutage('pds'), /must be an object/],
    [() => network.clientOptions.fetch('https://other.example.com/'), /not on the test network/],
    [() => createTestNetwork({ tokenLifetime: 0 }), /whole seconds/],
    [() => createTestNetwork({ lifetime: 5 }), /no option "lifetime"/],
  ]
  for (const [misuse, message] of misuses) await expect((async () => misuse())()).rejects.toThrow(message)
  const { session } = await client.callback((await network.approve(url, { account: kim })).searchParams)
  expect(session.did).toBe(kim.did)
  await expect(network.deny(url)).rejects.toThrow(/No sign-in waits/)
})

test.each([
  ['include:com.example.authBasic', 'com.example.feed.getNotes', 501],
  ['include:com.example.authBasic', 'app.bsky.feed.getTimeline', 403],
  ['rpc:com.example.getNotes?aud=did:web:other.example.com%23notes', 'com.example.getNotes', 403],
  ['transition:generic', 'chat.bsky.convo.listConvos', 403],
  ['transition:generic transition:chat.bsky', 'chat.bsky.convo.listConvos', 501],
])('with %s, a call of %s to another service gives %i', async (scope, method, status) => {
  const clientMetadata = buildAtprotoLoopbackClientMetadata({ scope: `atproto ${scope}` })
  const { network, kim, client } = await setUp({ clientMetadata })
  const session = await network.signIn(client, kim)
  const headers = { 'atproto-proxy': 'did:web:api.example.com#notes' }
  expect((await session.fetchHandler(`/xrpc/${method}`, { headers })).status).toBe(status)
})

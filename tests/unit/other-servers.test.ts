// Servers that word things differently, or behave as the reference PDS cannot be made to.
import { JoseKey } from '@atproto/jwk-jose'
import { TokenRefreshError } from 'atproto-oauth-core'
import { WebKey } from 'atproto-oauth-core/web'
import { decodeJwt } from 'jose'
import { describe, expect, test, vi } from 'vitest'
import { failureOf, GET_SESSION } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import { DIALECTS } from '../support/fake/dialects.ts'
import { didDocument, fakeNetwork, HANDLE, ISSUER, newDid, PDS, PLC } from '../support/fake/network.ts'
import { amended, json, skipAhead, times } from '../support/faults.ts'

describe.each(Object.keys(DIALECTS))('%s', (dialect) => {
  test.each([0, 600_000, -600_000, -10_000])('a whole session, with the server %i ms off', async (offset) => {
    const network = fakeNetwork(dialect)
    network.server.clockOffsets = { [ISSUER]: offset, [PDS]: offset }
    const { session, refreshes, events } = await network.signedIn()
    expect([(await session.fetchHandler(GET_SESSION)).status, refreshes()]).toEqual([200, 0])
    network.server.rotateNonces()
    await session.getTokenInfo(true)
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
    await session.signOut()
    expect([network.server.liveGrants().length, events.errors]).toEqual([DIALECTS[dialect].revocation ? 0 : 1, []])
  })

  test.each([
    ['WebKey', () => WebKey.generate()],
    ['JoseKey', () => JoseKey.generate(['ES256'], 'one')],
  ])('a confidential client with a %s makes twenty calls across an expiry with one refresh', async (_name, newKey) => {
    const network = fakeNetwork(dialect)
    const options = { clientMetadata: hostedMetadata('dialects'), keyset: [await newKey()] }
    const { session, refreshes } = await network.signedIn(options)
    const twentyCalls = () => times(20, async () => (await session.fetchHandler(GET_SESSION)).status)
    skipAhead(3_600_000)
    expect([await twentyCalls(), refreshes()]).toEqual([Array(20).fill(200), 1])
    // This time only the server knows.
    network.server.grants[0].expiresAt = 0
    expect([await twentyCalls(), refreshes()]).toEqual([Array(20).fill(200), 2])
  })

  test('a revoked grant means "sign in again"', async () => {
    const network = fakeNetwork(dialect)
    const { session } = await network.signedIn()
    network.server.grants[0].live = false
    expect(await failureOf(session.fetchHandler(GET_SESSION))).toMatchObject({
      name: 'TokenRefreshError',
      remedy: 'sign_in',
    })
  })
})

describe.each([600_000, -600_000])('Cirrus, %i ms off, spends a code before it checks the proof', (offset) => {
  const APP = 'https://app.example.com'
  const timeAt = (ms: number) => () =>
    new Response(null, { headers: { date: new Date(Date.now() + ms).toUTCString() } })

  /** Begins on one instance, and gives another. Its `callback()` has to work with one request to the token endpoint. */
  async function halfSignedIn(changes = {}, options = {}) {
    const network = fakeNetwork('cirrus', changes)
    network.server.clockOffsets = { [ISSUER]: offset, [PDS]: offset }
    const first = network.app(options)
    const params = await network.begin(first)
    const app = network.app({ states: first.states, ...options })
    app.intercept('other', timeAt(offset))
    async function expectToFinish() {
      const { session } = await app.client.callback(params)
      expect([(await session.fetchHandler(GET_SESSION)).status, app.sentOf('code').length]).toEqual([200, 1])
    }
    return { ...app, expectToFinish }
  }

  test('on another instance', async () => (await halfSignedIn()).expectToFinish())

  test("on another instance, whose metadata comes from the app's cache", async () => {
    const app = await halfSignedIn({}, { authorizationServerMetadataCache: Object.assign(new Map(), { del() {} }) })
    await app.expectToFinish()
    expect([app.sentOf('server'), app.sentOf('other').map(({ url }) => url.origin)]).toEqual([[], [ISSUER]])
  })

  test("on another instance, whose fetch has cached the metadata's Date", async () => {
    const app = await halfSignedIn()
    const headers = { date: new Date(Date.now() - 86_400_000).toUTCString() }
    app.intercept('server', async (_sent, forward) => Response.json(await (await forward()).json(), { headers }))
    await app.expectToFinish()
  })

  test('in a page', async () => {
    vi.stubGlobal('location', { origin: APP })
    const app = await halfSignedIn({ showsDate: false, showsChallenge: false })
    await app.expectToFinish()
    expect(app.sentOf('other').map(({ url }) => url.origin)).toEqual([APP])
  })
})

test.each([
  ['has the wrong time', 'reference', {}],
  ['is behind a cache that repeats an old Date', 'cirrus', { age: '3600' }],
])('a page whose own host %s still signs in', async (_name, dialect, headers) => {
  vi.stubGlobal('location', { origin: 'https://app.example.com' })
  const network = fakeNetwork(dialect, { showsDate: false })
  const app = network.app()
  app.intercept('other', json(200, {}, { date: new Date(Date.now() - 3_600_000).toUTCString(), ...headers }))
  expect((await network.signIn(app)).did).toBe(network.did)
})

test('a page whose own host has the wrong time believes invalid_grant', async () => {
  const network = fakeNetwork('reference', { showsDate: false })
  const { session, intercept } = await network.signedIn()
  vi.stubGlobal('location', { origin: 'https://app.example.com' })
  intercept('other', json(200, {}, { date: new Date(Date.now() - 3_600_000).toUTCString() }))
  network.server.grants[0].live = false
  expect((await failureOf(session.getTokenInfo(true))).code).toBe('grant_invalid')
})

test('two accounts stream at once to a server with a nonce for each session', async () => {
  const [network, otherDid] = [fakeNetwork('reference', { nonces: false }), newDid()]
  network.documents.set(`${PLC}/${otherDid}`, didDocument(otherDid, HANDLE))
  const { client, session, intercept } = await network.signedIn()
  const other = await client.callback(network.server.approve(await client.authorize(otherDid), otherDid))
  intercept('xrpc', async ({ headers }, forward) => {
    const nonce = `for-${headers.get('authorization')!.slice(-12)}`
    const isRight = decodeJwt(headers.get('dpop')!).nonce === nonce
    const response = isRight ? await forward() : json(401, { error: 'use_dpop_nonce' })()
    response.headers.set('dpop-nonce', nonce)
    return response
  })
  const upload = async (index: number) => {
    const init = { method: 'POST', body: new Blob(['bytes']).stream() }
    return (await [session, other.session][index % 2].fetchHandler(GET_SESSION, init)).status
  }
  expect(await times(10, upload)).toEqual(Array(10).fill(200))
})

test.each(['cocoon', 'pegasus'])(
  'a dead grant on %s means "sign in again", and is asked about every 30 s',
  async (dialect) => {
    const network = fakeNetwork(dialect)
    const { session, sessions, sentOf, events } = await network.signedIn()
    network.server.grants[0].live = false
    for (let count = 0; count < 3; count++) {
      const error = await failureOf(session.fetchHandler(GET_SESSION))
      expect(error).toBeInstanceOf(TokenRefreshError)
      expect(error).toMatchObject({ code: 'refresh_refused', remedy: 'sign_in', status: 400 })
    }
    skipAhead(20_000)
    await failureOf(session.fetchHandler(GET_SESSION))
    expect([sentOf('refresh').length, sessions.texts.size, events.deleted]).toEqual([1, 1, []])

    network.server.grants[0].live = true
    skipAhead(11_000)
    expect(await session.getTokenInfo(true)).toMatchObject({ expired: false })
  },
)

describe('a 401 whose challenge cannot be read', () => {
  test('gets a refresh', async () => {
    const network = fakeNetwork('cirrus', { showsChallenge: false })
    const { session, refreshes } = await network.signedIn()
    network.server.grants[0].expiresAt = 0
    expect([(await session.fetchHandler(GET_SESSION)).status, refreshes()]).toEqual([200, 1])
  })

  test('that a refresh does not cure is handed over, without more refreshes or a sign-out', async () => {
    const { session, refreshes, intercept, events } = await fakeNetwork().signedIn()
    intercept('xrpc', json(401, { error: 'AuthenticationRequired' }))
    for (let count = 0; count < 3; count++) expect((await session.fetchHandler(GET_SESSION)).status).toBe(401)
    expect([refreshes(), events.deleted]).toEqual([1, []])
  })
})

test('a 401 with another challenge is no reason to refresh', async () => {
  const { session, sentOf, intercept } = await fakeNetwork().signedIn()
  intercept('xrpc', json(401, {}, { 'www-authenticate': 'DPoP error="insufficient_scope"' }))
  expect([(await session.fetchHandler(GET_SESSION)).status, sentOf('refresh')]).toEqual([401, []])
})

test('a token that expired on its way from the server is not held against the session', async () => {
  const network = fakeNetwork()
  network.server.tokenLifetime = 20
  const { session, intercept, events, refreshes } = await network.signedIn()
  network.server.grants[0].expiresAt = 0
  intercept('refresh', async (_sent, forward) => forward().finally(() => skipAhead(25_000)), 1)
  expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  expect([refreshes(), events.deleted]).toEqual([2, []])
})

test('a server that does not rotate refresh tokens refreshes again and again', async () => {
  const network = fakeNetwork()
  const { session, sessions, did, intercept, refreshes } = await network.signedIn()
  const [grant] = network.server.grants
  const { refreshToken } = grant
  intercept('refresh', (sent, forward) => {
    Object.assign(grant, { refreshToken, spent: new Set() })
    return amended({ refresh_token: undefined })(sent, forward)
  })
  for (let round = 1; round <= 3; round++) {
    sessions.expire(did)
    expect(await times(3, async () => (await session.fetchHandler(GET_SESSION)).status)).toEqual([200, 200, 200])
    expect([refreshes(), sessions.record(did).tokenSet.refresh_token]).toEqual([round, refreshToken])
  }
})

test('a session without a refresh token lasts as long as its access token', async () => {
  const network = fakeNetwork()
  const app = network.app()
  app.intercept('code', amended({ refresh_token: undefined }))
  const session = await network.signIn(app)
  expect(await failureOf(session.getTokenInfo(true))).toMatchObject({ code: 'session_expired' })
  skipAhead(3_590_000)
  expect([(await session.fetchHandler(GET_SESSION)).status, app.events.errors]).toEqual([200, []])
  skipAhead(20_000)
  expect(await failureOf(session.fetchHandler(GET_SESSION))).toBeInstanceOf(TokenRefreshError)
  expect(app.events.deleted).toHaveLength(1)
})

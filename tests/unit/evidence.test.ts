// A weak sign must not lead to a strong conclusion. These are the signs that the reference PDS cannot give.
import { WebKey } from 'atproto-oauth-core/web'
import { describe, expect, test, vi } from 'vitest'
import { failureOf, GET_SESSION } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import { didDocument, fakeNetwork, HANDLE, ISSUER, PDS, PLC, SERVER_METADATA } from '../support/fake/network.ts'
import { html, invalidToken, json, offline, skipAhead } from '../support/faults.ts'

const text = (status: number) => () => new Response('404 page not found', { status })
const HOUR = 3_600_000

test.concurrent.each([
  [400, 'invalid_grant', 'grant_invalid', 'sign_in', 0],
  [403, 'invalid_grant', 'unexpected_response', 'retry', 1],
  [400, 'invalid_dpop_proof', 'proof_refused', 'retry', 1],
  [400, 'unauthorized_client', 'refresh_unavailable', 'retry', 1],
  [400, 'invalid_redirect_uri', 'refresh_unavailable', 'retry', 1],
  [400, 'invalid_scope', 'refresh_unavailable', 'retry', 1],
  [400, 'unsupported_grant_type', 'refresh_unavailable', 'retry', 1],
  [400, 'server_error', 'server_unavailable', 'retry', 1],
  [400, 'temporarily_unavailable', 'server_unavailable', 'retry', 1],
  [400, undefined, 'refresh_unavailable', 'retry', 1],
  [401, 'Unauthorized', 'refresh_unavailable', 'retry', 1],
  [400, 'InvalidToken', 'refresh_refused', 'sign_in', 1],
  [400, 'constructor', 'refresh_refused', 'sign_in', 1],
])('%i %s at a refresh is %s', async (status, error, code, remedy, sessionsLeft) => {
  const { session, sessions, intercept } = await fakeNetwork().signedIn()
  intercept('refresh', json(status, { error }))
  expect(await failureOf(session.getTokenInfo(true))).toMatchObject({ code, remedy, status })
  expect(sessions.texts.size).toBe(sessionsLeft)
})

test("a challenge that names the proof counts for more than a body in the server's own words", async () => {
  const { session, intercept } = await fakeNetwork().signedIn()
  intercept(
    'refresh',
    json(400, { error: 'InvalidRequest' }, { 'www-authenticate': 'DPoP error="invalid_dpop_proof"' }),
  )
  expect((await failureOf(session.getTokenInfo(true))).code).toBe('proof_refused')
})

test('invalid_grant for a pushed request, which has no grant, does not say "sign in again"', async () => {
  const { client, intercept } = fakeNetwork().app()
  intercept('par', json(400, { error: 'invalid_grant' }))
  expect((await failureOf(client.authorize(HANDLE))).code).toBe('request_refused')
})

describe('at a refresh, a DID', () => {
  test.each([
    ['a plain-text 404', text(404)],
    ["a gateway's JSON 404", json(404, { message: 'Not Found' })],
    ['a document without a PDS', ({ url }) => Response.json({ id: url.pathname.slice(1) })],
  ])('with %s is a failed look-up: the last PDS for a day, then a retryable error', async (_name, answer) => {
    const { session, intercept, events } = await fakeNetwork().signedIn()
    intercept('did', answer)
    expect(await session.getTokenInfo(true)).toMatchObject({ aud: `${PDS}/` })
    skipAhead(25 * HOUR)
    expect([(await failureOf(session.getTokenInfo(true))).retryable, events.deleted]).toEqual([true, []])
  })

  test.each([
    [404, 1],
    [410, 0],
  ])('of did:web whose host answers %i leaves %i sessions', async (status, sessionsLeft) => {
    const [network, did] = [fakeNetwork(), 'did:web:kim.example.org']
    network.documents.set('https://kim.example.org/.well-known/did.json', didDocument(did))
    const { client, intercept, sessions } = network.app()
    await client.callback(network.server.approve(await client.authorize(did), did))
    intercept('did', text(status))
    const outcome = await client.restore(did, true).catch((error) => error)
    expect([outcome.code, sessions.texts.size]).toEqual([sessionsLeft ? undefined : 'account_moved', sessionsLeft])
  })

  test('that cannot be resolved leaves open whether the PDS that rejects a new token is still its own', async () => {
    const { session, intercept, events, refreshes } = await fakeNetwork().signedIn()
    intercept('did', offline)
    intercept('xrpc', invalidToken)
    expect([(await session.fetchHandler(GET_SESSION)).status, refreshes(), events.deleted]).toEqual([401, 1, []])
  })

  test('that names a PDS which the guard refuses keeps the session, and gets no request', async () => {
    const network = fakeNetwork()
    const { session, did, sent, events } = await network.signedIn()
    network.documents.set(`${PLC}/${did}`, didDocument(did, HANDLE, 'https://db.internal'))
    sent.length = 0
    expect((await failureOf(session.getTokenInfo(true))).retryable).toBe(true)
    expect([sent.map(({ kind }) => kind), events.deleted]).toEqual([['did'], []])
  })
})

describe('a refusal from the PDS without a DPoP challenge', () => {
  const bearer = json(401, {}, { 'www-authenticate': 'Bearer error="invalid_token"' })

  test.each([
    ['a 401 with the word "iat"', json(401, { error: 'AuthenticationRequired', message: 'bad iat; check the clock' })],
    ['a 401 with invalid_token in the body', json(401, { error: 'invalid_token', message: 'bad iat' })],
    ["a gateway's Bearer challenge", bearer],
    ['400 InvalidToken', json(400, { error: 'InvalidToken' })],
    ['400 ExpiredToken', json(400, { error: 'ExpiredToken' })],
  ])('%s that no new token cures goes to the app, and costs one refresh', async (_name, answer) => {
    const { session, refreshes, intercept, events } = await fakeNetwork().signedIn()
    intercept('xrpc', answer)
    for (let count = 0; count < 3; count++) {
      const response = await session.fetchHandler(GET_SESSION)
      expect([response.status, await response.json()]).toEqual([answer().status, await answer().json()])
    }
    expect([refreshes(), events.deleted]).toEqual([1, []])
  })

  test.each([offline, html(502)])('goes to the app while the token endpoint is down (%#)', async (fault) => {
    const { session, intercept, events } = await fakeNetwork().signedIn()
    intercept('xrpc', json(401, { error: 'AuthenticationRequired' }))
    intercept('refresh', fault)
    expect(await (await session.fetchHandler(GET_SESSION)).json()).toEqual({ error: 'AuthenticationRequired' })
    expect(events.errors.map(({ retryable }) => retryable)).toEqual([true])
  })

  test('goes to the app on an instance that cannot refresh the session', async () => {
    const network = fakeNetwork()
    const { sessions, did } = await network.signedIn()
    const other = network.app({ sessions, clientMetadata: hostedMetadata('preview') })
    other.intercept('xrpc', json(401, {}))
    expect((await (await other.client.restore(did)).fetchHandler(GET_SESSION)).status).toBe(401)
  })

  test('is no reason to refresh if it is any other 400', async () => {
    const { session, sentOf, intercept } = await fakeNetwork().signedIn()
    intercept('xrpc', json(400, { error: 'InvalidRequest' }))
    expect([(await session.fetchHandler(GET_SESSION)).status, sentOf('refresh')]).toEqual([400, []])
  })
})

describe('words about the time, from a server whose Date agrees with ours', () => {
  const dated = (answer: () => Response) => () => {
    const response = answer()
    response.headers.set('date', new Date().toUTCString())
    return response
  }

  test('do not blame the clock', async () => {
    const { session, intercept } = await fakeNetwork().signedIn()
    intercept('refresh', dated(json(400, { error: 'invalid_dpop_proof', error_description: 'bad iat' })))
    expect((await failureOf(session.getTokenInfo(true))).code).toBe('proof_refused')
  })

  test('do not end the session', async () => {
    const { session, intercept, events } = await fakeNetwork().signedIn()
    const challenge = 'DPoP error="invalid_token", error_description="nbf is in the future"'
    intercept('xrpc', dated(json(401, {}, { 'www-authenticate': challenge })))
    expect([(await session.fetchHandler(GET_SESSION)).status, events.deleted]).toEqual([401, []])
  })
})

test('in a page that can read no Date, a refusal that may be about the time neither ends nor forgets', async () => {
  const { session, sessions, did, intercept, events } = await fakeNetwork().signedIn()
  vi.stubGlobal('location', { origin: 'https://app.example.com' })
  intercept('other', offline)
  intercept('refresh', json(400, { error: 'InvalidRequest' }))
  expect((await failureOf(session.getTokenInfo(true))).remedy).toBe('retry')
  sessions.editTokens(did, { refresh_token: undefined })
  intercept('xrpc', invalidToken)
  expect([(await session.fetchHandler(GET_SESSION)).status, events.deleted]).toEqual([401, []])
})

describe('Retry-After', () => {
  async function callsAfter429(kind: string, headers: Record<string, string>, calls = 10) {
    const app = await fakeNetwork().signedIn()
    app.sessions.editTokens(app.did, { verified_at: new Date(Date.now() - 25 * HOUR).toISOString() })
    app.sessions.expire(app.did)
    const recover = app.intercept(kind, json(429, { error: 'RateLimitExceeded' }, headers))
    app.sent.length = 0
    const errors = []
    while (errors.length < calls) errors.push(await failureOf(app.session.fetchHandler(GET_SESSION)))
    recover()
    return { ...app, error: errors.at(-1), kinds: app.sent.map((request) => request.kind) }
  }

  test.each([
    ['in seconds', { 'retry-after': '300' }, 300],
    ['as a date', { 'retry-after': 'Mon, 01 Jan 2024 00:05:00 GMT', date: 'Mon, 01 Jan 2024 00:00:00 GMT' }, 300],
    ['of over an hour', { 'retry-after': '9999999999' }, 3600],
  ])('%s pauses refreshes, and the error says for how long', async (_name, headers, seconds) => {
    const { error, kinds, session } = await callsAfter429('refresh', headers)
    expect(kinds).toEqual(['did', 'refresh'])
    expect(error).toMatchObject({ code: 'server_unavailable', retryAfterMs: seconds * 1000 })
    expect(error.message).toContain(`Try again in ${seconds} s.`)
    skipAhead(seconds * 1000)
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  })

  test('from the directory counts too', async () => {
    const { error, kinds } = await callsAfter429('did', { 'retry-after': '300' })
    expect([error.name, error.retryAfterMs, kinds]).toEqual(['OAuthResolverError', 300_000, ['did']])
  })

  test.concurrent.each([{}, { 'retry-after': 'soon' }, { 'retry-after': '-5' }])(
    '%j pauses nothing',
    async (headers) => {
      const { error, sentOf } = await callsAfter429('refresh', headers, 2)
      expect([error.retryAfterMs, sentOf('refresh').length]).toEqual([undefined, 2])
    },
  )

  test('reaches the error of a callback', async () => {
    const network = fakeNetwork()
    const app = network.app()
    app.intercept('code', json(503, {}, { 'retry-after': '7' }))
    expect(await failureOf(network.signIn(app))).toMatchObject({ name: 'OAuthCallbackError', retryAfterMs: 7000 })
  })
})

describe("an issuer's list of protected resources", () => {
  test('must have the PDS, also when the sign-in began at the issuer', async () => {
    const network = fakeNetwork()
    network.edit(SERVER_METADATA, { protected_resources: ['https://other.example.com'] })
    const app = network.app()
    expect((await failureOf(network.signIn(app, ISSUER))).message).toContain('does not list')
    expect([app.sessions.texts.size, network.server.liveGrants()]).toEqual([0, []])
  })

  test('is read again before a PDS is refused', async () => {
    const network = fakeNetwork()
    network.edit(SERVER_METADATA, { protected_resources: [] })
    const app = network.app()
    const params = await network.begin(app, ISSUER)
    network.edit(SERVER_METADATA, { protected_resources: [PDS] })
    expect((await app.client.callback(params)).session.did).toBe(network.did)
  })

  test('ends no session by leaving its PDS out', async () => {
    const network = fakeNetwork()
    const { sessions, did } = await network.signedIn()
    network.edit(SERVER_METADATA, { protected_resources: [] })
    await network.app({ sessions }).client.restore(did, true)
    expect(sessions.record(did).tokenSet).toHaveProperty('verified_at')
  })
})

test('a session whose client key has expired is told so, and kept', async () => {
  const exp = Math.floor(Date.now() / 1000) + 3600
  const old = await WebKey.fromImportable({ ...(await WebKey.generate()).privateJwk, kid: 'old', exp })
  const keyset = [old, await WebKey.generate()]
  const { session, sessions } = await fakeNetwork().signedIn({ clientMetadata: hostedMetadata('expiry'), keyset })
  skipAhead(2 * HOUR)
  const { code, message } = await failureOf(session.getTokenInfo(true))
  expect([code, message, sessions.texts.size]).toEqual([
    'client_key_missing',
    expect.stringMatching(/"old" has expired/),
    1,
  ])
})

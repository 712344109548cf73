import { createHash } from 'node:crypto'
import { createWebRuntime, WebKey } from 'atproto-oauth-core/web'
import { decodeJwt, decodeProtectedHeader } from 'jose'
import { describe, expect, test, vi } from 'vitest'
import { failureOf, GET_SESSION, type Sent } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import { fakeNetwork, HANDLE, ISSUER, PDS, SERVER_METADATA } from '../support/fake/network.ts'
import { html, invalidToken, json, skipAhead } from '../support/faults.ts'

const claimsOf = ({ headers }: Sent) => decodeJwt(headers.get('dpop')!)
const secondsAhead = (iat: number | undefined) => iat! - Date.now() / 1000

describe('example values', () => {
  test('RFC 7636 appendix B: verifier and challenge', async () => {
    const octets = [
      116, 24, 223, 180, 151, 153, 224, 37, 79, 250, 96, 125, 216, 173, 187, 186, 22, 212, 37, 77, 105, 214, 191, 240,
      91, 88, 5, 88, 83, 132, 141, 121,
    ]
    const runtime = createWebRuntime()
    const getRandomValues = (length) => (length === 32 ? Uint8Array.from(octets) : runtime.getRandomValues(length))
    const { sentOf } = await fakeNetwork().signedIn({ runtimeImplementation: { ...runtime, getRandomValues } })
    expect(sentOf('par')[0].form.get('code_challenge')).toBe('E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM')
    expect(sentOf('code')[0].form.get('code_verifier')).toBe('dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk')
  })

  test('RFC 9449 §7.1: the hash of the access token, and htu without query or fragment', async () => {
    const { session, sessions, did, intercept, sent } = await fakeNetwork().signedIn()
    const access_token = 'Kz~8mXK1EalYznwH-LC-1fBAo.4Ljp~zsPE_NeO.gxU'
    sessions.editTokens(did, { access_token, aud: 'https://resource.example.org' })
    intercept('other', json(200, {}))
    await session.fetchHandler('/protectedresource?a=1#b', { headers: { Authorization: 'mine', 'X-Kept': 'yes' } })
    const request = sent.at(-1)!
    expect(claimsOf(request)).toEqual({
      jti: expect.any(String),
      htm: 'GET',
      htu: 'https://resource.example.org/protectedresource',
      iat: expect.any(Number),
      ath: 'fUHyO2r2Z3DZ53EsNrWBb0xWXoaNy59IiKCAqksmQEo',
    })
    expect(['authorization', 'x-kept'].map((name) => request.headers.get(name))).toEqual([
      `DPoP ${access_token}`,
      'yes',
    ])
    const { jwk, ...header } = decodeProtectedHeader(request.headers.get('dpop')!)
    expect([header, Object.keys(jwk!)]).toEqual([{ typ: 'dpop+jwt', alg: 'ES256' }, ['kty', 'crv', 'x', 'y']])
  })
})

test('ES256 is asked for first', async () => {
  const network = fakeNetwork()
  network.edit(SERVER_METADATA, { dpop_signing_alg_values_supported: ['RS256', 'ES256K', 'ES256'] })
  const createKey = vi.fn(WebKey.generate)
  await network.signedIn({ runtimeImplementation: { ...createWebRuntime(), createKey } })
  expect(createKey.mock.calls).toEqual([[['ES256', 'RS256', 'ES256K']]])
})

test('all randomness comes from the runtime', async () => {
  const keyset = [await WebKey.generate()]
  async function randomValuesOfASignIn() {
    let calls = 0
    const getRandomValues = (length) => createHash('sha256').update(`${calls++}`).digest().subarray(0, length)
    const { sent, session } = await fakeNetwork().signedIn({
      clientMetadata: hostedMetadata('random'),
      keyset,
      runtimeImplementation: { ...createWebRuntime(), getRandomValues },
    })
    await session.fetchHandler(GET_SESSION)
    const signed = sent.filter(({ headers }) => headers.has('dpop'))
    const assertions = signed.flatMap(({ form }) => form.getAll('client_assertion'))
    return [
      ...signed.flatMap((request) => [
        claimsOf(request).jti,
        request.form.get('state'),
        request.form.get('code_verifier'),
      ]),
      ...assertions.map((assertion) => decodeJwt(assertion).jti),
    ].filter(Boolean)
  }
  const first = await randomValuesOfASignIn()
  expect(first).toHaveLength(11)
  expect(await randomValuesOfASignIn()).toEqual(first)
})

describe('nonces', () => {
  test('are kept apart by origin, and taken from every answer', async () => {
    const { session, intercept, sentOf } = await fakeNetwork().signedIn()
    for (const status of [200, 404, 500, 200]) {
      intercept('xrpc', json(status, {}, { 'dpop-nonce': `after-${status}` }))
      await session.fetchHandler(GET_SESSION)
    }
    await session.getTokenInfo(true)
    expect(sentOf('xrpc').map((sent) => claimsOf(sent).nonce)).toEqual([
      undefined,
      'after-200',
      'after-404',
      'after-500',
    ])
    expect(sentOf('refresh')).toHaveLength(1)
  })

  test.each([
    [401, 'DPoP error="use_dpop_nonce"'],
    [401, 'DPoP algs="ES256 ES256K", error="use_dpop_nonce"'],
    [401, 'Basic realm="a, b", dpop error=use_dpop_nonce'],
    [401, 'Bearer error="invalid_token", DPOP error_description="a \\"b\\", error=c" ,ERROR = "use_dpop_nonce"'],
    [401, 'Negotiate abc==, DPoP error="use_dpop_nonce", Basic realm="x"'],
    [400, 'DPoP error="use_dpop_nonce"'],
    [400, undefined],
    [401, undefined],
  ])('%i with the challenge %s gets one retry, and the final body stays readable', async (status, challenge) => {
    const { session, intercept, sentOf } = await fakeNetwork().signedIn()
    const body = challenge ? { some: 'thing' } : { error: 'use_dpop_nonce' }
    let count = 0
    intercept('xrpc', () =>
      json(status, body, { 'dpop-nonce': `n${++count}`, ...(challenge && { 'www-authenticate': challenge }) })(),
    )
    expect(await (await session.fetchHandler(GET_SESSION)).json()).toEqual(body)
    expect([sentOf('xrpc').map((sent) => claimsOf(sent).nonce), sentOf('refresh')]).toEqual([[undefined, 'n1'], []])
  })

  test.each([
    'DPoP error="other", error_description="error=use_dpop_nonce"',
    'Basic error="use_dpop_nonce", DPoP error="other"',
  ])('%s is no nonce challenge', async (challenge) => {
    const { session, intercept, sentOf } = await fakeNetwork().signedIn()
    intercept('xrpc', json(401, {}, { 'dpop-nonce': 'new', 'www-authenticate': challenge }))
    await session.fetchHandler(GET_SESSION)
    expect(sentOf('xrpc')).toHaveLength(1)
  })

  test('one that is refused without a replacement is dropped', async () => {
    const { session, intercept, sentOf } = await fakeNetwork().signedIn()
    await session.fetchHandler(GET_SESSION)
    intercept('xrpc', json(401, {}, { 'www-authenticate': 'DPoP error="invalid_dpop_proof"' }))
    await session.fetchHandler(GET_SESSION)
    await session.fetchHandler(GET_SESSION)
    expect(sentOf('xrpc').map((sent) => 'nonce' in claimsOf(sent))).toEqual([false, true, true, false, false])
  })

  test('a token endpoint that never stops asking for one is a passing fault', async () => {
    const { session, intercept, sentOf } = await fakeNetwork().signedIn()
    intercept('refresh', json(400, { error: 'use_dpop_nonce' }, { 'dpop-nonce': 'again' }))
    expect(await failureOf(session.getTokenInfo(true))).toMatchObject({ retryable: true })
    expect(sentOf('refresh')).toHaveLength(2)
  })
})

describe('clocks', () => {
  test("one server's Date never affects another", async () => {
    const network = fakeNetwork()
    network.server.clockOffsets[PDS] = 3_600_000
    const { session, sentOf } = await network.signedIn()
    await session.fetchHandler(GET_SESSION)
    await session.getTokenInfo(true)
    expect(secondsAhead(claimsOf(sentOf('xrpc').at(-1)!).iat)).toBeGreaterThan(3500)
    expect(sentOf('refresh').map((sent) => secondsAhead(claimsOf(sent).iat) < 1)).toEqual([true])
  })

  test('an assertion is backdated a few seconds', async () => {
    const network = fakeNetwork()
    const { sentOf } = await network.signedIn({
      clientMetadata: hostedMetadata('a'),
      keyset: [await WebKey.generate()],
    })
    const [request] = sentOf('code')
    expect(claimsOf(request).iat! - decodeJwt(request.form.get('client_assertion')!).iat!).toBe(5)
  })

  test('a refusal of any wording with another time is retried once, then blamed on the clock', async () => {
    const { client, intercept, sentOf } = fakeNetwork().app()
    let hours = 0
    const date = () => new Date(Date.now() + ++hours * 3_600_000).toUTCString()
    intercept('par', () => json(400, { error: 'whatever' }, { date: date() })())
    expect(await failureOf(client.authorize(HANDLE))).toMatchObject({ code: 'clock_wrong', error: 'whatever' })
    expect(sentOf('par')).toHaveLength(2)
  })

  test('invalid_grant or invalid_token with a clock that will not settle deletes nothing', async () => {
    const { session, intercept, events } = await fakeNetwork().signedIn()
    let hours = 0
    const drifting = (refusal: () => Response) => () => {
      const response = refusal()
      response.headers.set('date', new Date(Date.now() + ++hours * 3_600_000).toUTCString())
      return response
    }
    intercept('xrpc', drifting(invalidToken))
    expect(await failureOf(session.fetchHandler(GET_SESSION))).toMatchObject({ code: 'clock_wrong' })
    intercept('refresh', drifting(json(400, { error: 'invalid_grant' })))
    expect(await failureOf(session.getTokenInfo(true))).toMatchObject({ code: 'clock_wrong' })
    expect(events.deleted).toEqual([])
  })

  test('the Date of an answer out of a cache is ignored', async () => {
    const { session, intercept, sentOf } = await fakeNetwork().signedIn()
    intercept('xrpc', json(200, {}, { date: new Date(Date.now() - 3_600_000).toUTCString(), age: '3600' }))
    await session.fetchHandler(GET_SESSION)
    await session.fetchHandler(GET_SESSION)
    expect(secondsAhead(claimsOf(sentOf('xrpc')[1]).iat)).toBeGreaterThan(-60)
  })

  describe('in a page, which cannot read Date across origins', () => {
    const APP = 'https://app.example.com'

    function pageWithWrongClock(dialect: string, ownOrigin: (trueTime: string) => Response) {
      vi.stubGlobal('location', { origin: APP })
      const network = fakeNetwork(dialect, { showsDate: false })
      const trueNow = Date.now
      network.server.clock = trueNow
      const app = network.app()
      app.intercept('other', () => ownOrigin(new Date(trueNow()).toUTCString()))
      return { network, app }
    }

    test("the time comes from the app's own origin", async () => {
      const { network, app } = pageWithWrongClock('reference', (date) => new Response(null, { headers: { date } }))
      skipAhead(600_000)
      const session = await network.signIn(app)
      expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
      expect([app.sentOf('other').map(({ url }) => url.origin), app.sentOf('code').length]).toEqual([[APP], 1])
    })

    test('a rejection that may be the clock does not end the session', async () => {
      const { network, app } = pageWithWrongClock('cirrus', html(404))
      const session = await network.signIn(app)
      network.server.clockOffsets = { [ISSUER]: 0, [PDS]: 600_000 }
      expect([(await session.fetchHandler(GET_SESSION)).status, app.events.deleted]).toEqual([401, []])
    })
  })
})

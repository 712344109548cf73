// What servers may say, and what they may not.
import { describe, expect, test } from 'vitest'
import { failureOf, GET_SESSION } from '../support/app.ts'
import {
  didDocument,
  fakeNetwork,
  HANDLE,
  ISSUER,
  newDid,
  PDS,
  PLC,
  RESOURCE_METADATA,
  SERVER_METADATA,
} from '../support/fake/network.ts'
import { amended, html, json, skipAhead } from '../support/faults.ts'

function signInWith(kind: string, interceptor) {
  const network = fakeNetwork()
  const app = network.app()
  app.intercept(kind, interceptor)
  return { ...app, network, signingIn: network.signIn(app) }
}

describe('tokens', () => {
  test('"token_type":"dpop" and "expires_in":"300" are accepted', async () => {
    const { signingIn, sessions, network } = signInWith('code', amended({ token_type: 'dpop', expires_in: '300' }))
    await signingIn
    const { token_type, issued_at, expires_at } = sessions.record(network.did).tokenSet
    expect([token_type, Date.parse(expires_at) - Date.parse(issued_at)]).toEqual(['DPoP', 300_000])
  })

  test.each([undefined, null, '', false, 'soon', -1])('"expires_in":%j means no known expiry', async (expires_in) => {
    const session = await signInWith('code', amended({ expires_in })).signingIn
    expect(await session.getTokenInfo()).not.toHaveProperty('expiresAt')
  })

  test.each(['atproto', 'transition:generic atproto', 'atproto repo:app.example.post?action=create rpc:*?aud=x'])(
    'the scope %j is accepted and reported',
    async (scope) => {
      const session = await signInWith('code', amended({ scope })).signingIn
      expect((await session.getTokenInfo()).scope).toBe(scope)
    },
  )

  test.each([
    [{ token_type: 'Bearer' }, 'token_refused'],
    [{ token_type: undefined }, 'token_refused'],
    [{ scope: 'transition:generic atprotoX' }, 'token_refused'],
    [{ scope: undefined }, 'token_refused'],
    [{ sub: undefined }, 'token_refused'],
    [{ sub: HANDLE }, 'token_refused'],
    [{ access_token: 'line\nbreak' }, 'token_refused'],
    [{ access_token: 'a'.repeat(32_769) }, 'token_refused'],
    [{ scope: `atproto ${'a'.repeat(32_768)}` }, 'token_refused'],
    [{ sub: newDid() }, 'account_mismatch'],
  ])('the flaw %# is refused, and the grant revoked', async (fields, code) => {
    const { signingIn, network, sessions } = signInWith('code', amended(fields))
    expect(await failureOf(signingIn)).toMatchObject({ name: 'OAuthCallbackError', code })
    expect([network.server.grants.map(({ live }) => live), sessions.texts.size]).toEqual([[false], 0])
  })

  test.each([undefined, null, ''])(
    'a refresh answer with "refresh_token":%j keeps the old one',
    async (refresh_token) => {
      const { session, sessions, did, intercept } = await fakeNetwork().signedIn()
      const before = sessions.record(did).tokenSet
      intercept('refresh', amended({ refresh_token, scope: undefined, sub: undefined }))
      await session.getTokenInfo(true)
      expect(sessions.record(did).tokenSet).toMatchObject({ refresh_token: before.refresh_token, scope: before.scope })
      expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
    },
  )

  test.each([{ sub: newDid() }, { token_type: 'Bearer' }])(
    'a refresh answer with %j ends the session',
    async (fields) => {
      const network = fakeNetwork()
      const { session, sessions, intercept } = await network.signedIn()
      intercept('refresh', amended(fields))
      expect(await failureOf(session.getTokenInfo(true))).toMatchObject({
        name: 'TokenRefreshError',
        code: 'token_refused',
      })
      expect([network.server.liveGrants(), sessions.texts.size]).toEqual([[], 0])
    },
  )

  test('a 200 without any token keeps the session', async () => {
    const { session, sessions, intercept } = await fakeNetwork().signedIn()
    intercept('refresh', json(200, { ok: true }))
    expect([(await failureOf(session.getTokenInfo(true))).retryable, sessions.texts.size]).toEqual([true, 1])
  })
})

describe('documents', () => {
  const service = (serviceEndpoint: string) => didDocument('', HANDLE, serviceEndpoint).service
  const DID_DOCUMENT = 'the DID document'

  function networkWith(url: string, fields: object) {
    const network = fakeNetwork()
    network.edit(url === DID_DOCUMENT ? `${PLC}/${network.did}` : url, fields)
    return network
  }

  test.each([
    [
      SERVER_METADATA,
      { jwks_uri: null, revocation_endpoint: null, scopes_supported: 7, prompt_values_supported: ['x'] },
    ],
    [SERVER_METADATA, { dpop_signing_alg_values_supported: null, protected_resources: [`${PDS}/`, null] }],
    [RESOURCE_METADATA, { resource: `${PDS}/`, authorization_servers: [`${ISSUER}/`], bearer_methods_supported: [1] }],
    [DID_DOCUMENT, { service: service(`${PDS}/`) }],
    [DID_DOCUMENT, { '@context': undefined, verificationMethod: null }],
    [DID_DOCUMENT, { service: [null, { id: '#other', type: ['A'], serviceEndpoint: {} }, ...service(PDS)] }],
    [DID_DOCUMENT, { alsoKnownAs: [7, 'https://example.com', 'at://KIM.example.com'] }],
  ])('%s with %j is accepted', async (url, fields) => {
    const { session } = await networkWith(url, fields).signedIn()
    expect((await session.getTokenInfo(true)).aud).toBe(`${PDS}/`)
  })

  test('a byte-order mark is accepted', async () => {
    const withMark = async (_sent, forward) => new Response(`\ufeff${await (await forward()).text()}`)
    const { signingIn, network } = signInWith('did', withMark)
    expect((await signingIn).did).toBe(network.did)
  })

  test.each([
    [DID_DOCUMENT, { id: newDid() }, 'response_invalid', '"id"'],
    [DID_DOCUMENT, { service: [] }, 'server_not_found', 'no PDS'],
    [RESOURCE_METADATA, { resource: 'https://other.example.com' }, 'response_invalid', '"resource"'],
    [RESOURCE_METADATA, { authorization_servers: [ISSUER, PDS] }, 'response_invalid', 'authorization_servers'],
    [RESOURCE_METADATA, { authorization_servers: [`${ISSUER}/path`] }, 'response_invalid', 'no origin'],
    [SERVER_METADATA, { issuer: 'https://other.example.com' }, 'response_invalid', '"issuer"'],
    [SERVER_METADATA, { pushed_authorization_request_endpoint: null }, 'response_invalid', 'pushed_authorization'],
    [SERVER_METADATA, { code_challenge_methods_supported: ['plain'] }, 'response_invalid', 'code_challenge'],
    [SERVER_METADATA, { protected_resources: ['https://other.example.com'] }, 'response_invalid', 'does not list'],
    [SERVER_METADATA, { authorization_endpoint: 'javascript:alert(1)' }, 'address_refused', 'not a web URL'],
  ])('%s with %j is refused', async (url, fields, code, message) => {
    const { client, sentOf } = networkWith(url, fields).app({ allowHttp: true })
    expect(await failureOf(client.authorize(HANDLE))).toMatchObject({ code, message: expect.stringContaining(message) })
    expect(sentOf('par')).toEqual([])
  })
})

describe.each([
  ['handle', 'Resolving', 'resolver.example.com'],
  ['did', 'Resolving', 'plc.example.com'],
  ['resource', 'resource metadata', 'pds.example.com'],
  ['server', 'server metadata', 'auth.example.com'],
  ['par', 'Starting the sign-in', 'auth.example.com'],
  ['code', 'Exchanging the code', 'auth.example.com'],
])('HTML in place of the %s answer', (kind, step, host) => {
  test.each([200, 403, 502])('with %i names step, host and status', async (status) => {
    const { signingIn, states } = signInWith(kind, html(status))
    const error = await failureOf(signingIn)
    for (const part of [step, host, String(status)]) expect(error.message).toContain(part)
    expect([error.status, error.retryable, states.texts.size]).toEqual([status, true, 0])
  })
})

describe('at a refresh, the account', () => {
  const OTHER_PDS = 'https://second.example.com'
  const OTHER_METADATA = `${OTHER_PDS}/.well-known/oauth-protected-resource`

  test('may have moved to another PDS of the same issuer', async () => {
    const network = fakeNetwork()
    const { session, did, sent } = await network.signedIn()
    network.documents.set(`${PLC}/${did}`, didDocument(did, HANDLE, OTHER_PDS))
    network.documents.set(OTHER_METADATA, { resource: OTHER_PDS, authorization_servers: [ISSUER] })
    await session.getTokenInfo(true)
    expect([(await session.fetchHandler(GET_SESSION)).status, sent.at(-1)!.url.origin]).toEqual([200, OTHER_PDS])
  })

  test('is not judged to have left on the word of a cache', async () => {
    const network = fakeNetwork()
    const { sessions, did } = await network.signedIn()
    const get = () => ({ resource: PDS, authorization_servers: [OTHER_PDS] })
    const app = network.app({ sessions, protectedResourceMetadataCache: { get, set() {}, del() {} } })
    expect((await app.client.restore(did, true)).did).toBe(did)
  })

  test.each([
    ['an HTML 404', 'did', html(404)],
    ['a damaged document', 'did', json(200, {})],
    ['a PDS without metadata', 'resource', json(404, {})],
  ])('is not gone on %s', async (_name, kind, answer) => {
    const { session, intercept } = await fakeNetwork().signedIn()
    intercept(kind, answer)
    skipAhead(3_600_000)
    expect(await session.getTokenInfo(true)).toMatchObject({ aud: `${PDS}/`, expired: false })
  })
})

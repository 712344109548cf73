// One suite for both forms of the test network and the reference PDS, so that they cannot drift apart.
import { randomUUID } from 'node:crypto'
import { buildAtprotoLoopbackClientMetadata } from 'atproto-oauth-core'
import { createTestNetwork, startTestNetwork } from 'atproto-oauth-core/testing'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { approve } from '../../demo/approve.ts'
import { createApp, failureOf, GET_SESSION } from '../support/app.ts'
import { hostedMetadata, loopbackMetadata, SCOPE } from '../support/client-metadata.ts'
import { consent } from '../support/consent.ts'
import { skipAhead } from '../support/faults.ts'
import { serve } from '../support/ports.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { APP_VIEW, CALLS, JSON_TYPE } from './testing-calls.ts'
import { type Changes, newKey, seconds, wireClient } from './testing-wire.ts'

const appView = await serve((_request, response) => response.writeHead(200, JSON_TYPE).end('{}'))
afterAll(appView.close)
const reference = useReferencePds({ bskyAppViewUrl: appView.url, bskyAppViewDid: APP_VIEW.split('#')[0] })

const started = await startTestNetwork()
afterAll(started.close)

const realNow = Date.now

const SERVERS = {
  async 'the reference PDS'() {
    const account = await reference.createAccount()
    return {
      account,
      fetch,
      issuer: reference.pdsUrl,
      pds: reference.pdsUrl,
      clientOptions: reference.clientOptions,
      approve: (url, choice = {}) => approve(url, { ...account, ...choice }),
      publish: (metadata) => reference.registerClient(metadata),
      revoke: () => reference.revokeSessions(account.did),
      followClock: () => reference.setClockOffset(Date.now() - realNow()),
    }
  },
  async 'the test network'() {
    const network = createTestNetwork()
    const account = await network.createAccount()
    const { clientOptions } = network
    for (const { method } of Object.values(CALLS)) network.xrpc(method, () => ({}))
    const resource = await clientOptions.fetch(`${network.pdsUrl}/.well-known/oauth-protected-resource`)
    return {
      account,
      fetch: clientOptions.fetch,
      issuer: (await resource.json()).authorization_servers[0],
      pds: network.pdsUrl,
      clientOptions,
      async approve(url, { deny = false, scope = undefined } = {}) {
        const { hash, search } = await (deny ? network.deny(url) : network.approve(url, { account, scope }))
        return new URLSearchParams(hash.slice(1) || search)
      },
      publish: async (clientMetadata) => network.addClient({ clientMetadata }),
      revoke: async () => network.revoke(account),
      followClock() {},
    }
  },
  async 'the test network on loopback'() {
    const account = await started.createAccount()
    started.xrpc(CALLS.proxied.method, () => ({}))
    return {
      account,
      fetch,
      issuer: started.pdsUrl,
      pds: started.pdsUrl,
      clientOptions: started.clientOptions,
      approve: (url, choice = {}) => consent(url, { account: account.did, ...choice }),
      publish: async (clientMetadata) => started.addClient({ clientMetadata }),
      revoke: async () => started.revoke(account),
      followClock() {},
    }
  },
}

const [firstKey, secondKey, strangeKey] = await Promise.all(['first', 'second', 'first'].map(newKey))
const otherDpopKey = await newKey()
const hosted = (name: string, fields = {}) => ({
  ...hostedMetadata(name),
  token_endpoint_auth_method: 'none',
  dpop_bound_access_tokens: true,
  ...fields,
})
const WITH_KEYS = {
  token_endpoint_auth_method: 'private_key_jwt',
  token_endpoint_auth_signing_alg: 'ES256',
  jwks: { keys: [firstKey.jwk, secondKey.jwk] },
}

const BAD_PROOF = '401 invalid_dpop_proof, challenge invalid_dpop_proof'
const BAD_TOKEN = '401 invalid_token, challenge invalid_token'
const BAD_GRANT = '400 invalid_grant'
const BAD_PROOFS: [string, () => Changes][] = [
  ["another key's signature", () => ({ proofHeader: { jwk: otherDpopKey.jwk } })],
  ['no key', () => ({ proofHeader: { jwk: undefined } })],
  ['another typ', () => ({ proofHeader: { typ: 'JWT' } })],
  ['another htm', () => ({ proof: { htm: 'PUT' } })],
  ['another htu', () => ({ proof: { htu: 'https://app.lab.internal/' } })],
  ['another ath', () => ({ proof: { ath: 'other' } })],
  ['no jti', () => ({ proof: { jti: undefined } })],
  ['no iat', () => ({ proof: { iat: undefined } })],
  ['an iat 200 s ahead', () => ({ proof: { iat: seconds(200) } })],
  ['an iat 200 s behind', () => ({ proof: { iat: seconds(-200) } })],
]

describe.each(Object.keys(SERVERS))('%s', (name) => {
  let server
  beforeAll(async () => {
    server = await SERVERS[name]()
  })
  const outcomeOf = async (answer) => (await answer).outcome
  const publicClient = () => wireClient(server, loopbackMetadata())
  async function hostedClient(metadata, key?) {
    await server.publish(metadata)
    return wireClient(server, metadata, key)
  }
  const confidentialClient = () => hostedClient(hosted('confidential', WITH_KEYS), firstKey)

  describe('a proof', () => {
    let wire
    let tokens
    beforeAll(async () => {
      wire = await publicClient()
      tokens = await wire.tokens()
    })
    const everywhere = (changes: () => Changes) =>
      Promise.all([wire.push(changes()), wire.refresh(tokens, changes()), wire.call(tokens, changes())].map(outcomeOf))

    test.each(BAD_PROOFS)('with %s is refused', async (_name, changes) => {
      expect(await everywhere(changes)).toEqual([BAD_PROOF, BAD_PROOF, BAD_PROOF])
    })

    test.each([undefined, 'stale'])('with the nonce %s is asked for a new one', async (nonce) => {
      const asked = ['400 use_dpop_nonce', '400 use_dpop_nonce', '401 use_dpop_nonce, challenge use_dpop_nonce']
      expect(await everywhere(() => ({ proof: { nonce } }))).toEqual(asked)
    })

    test('is needed, except at PAR', async () => {
      expect(await everywhere(() => ({ proof: false }))).toEqual(['201', BAD_PROOF, BAD_PROOF])
    })

    test('works once, with a clock 170 s off, and with the key of the token alone', async () => {
      const proof = { jti: randomUUID() }
      expect(await outcomeOf(wire.call(tokens, { proof }))).toBe('200')
      expect(await outcomeOf(wire.call(tokens, { proof }))).toBe(BAD_PROOF)
      for (const off of [170, -170])
        expect(await outcomeOf(wire.call(tokens, { proof: { iat: seconds(off) } }))).toBe('200')
      expect(await outcomeOf(wire.call(tokens, { dpopKey: otherDpopKey }))).toBe(BAD_TOKEN)
    })

    test('with a wrong clock is answered with the time, and spends neither code nor refresh token', async () => {
      const wire = await publicClient()
      const [code, late] = [await wire.code(), { proof: { iat: seconds(-600) } }]
      const { body, headers } = await wire.exchange(code, late)
      expect(body.error_description).toContain('"iat" claim timestamp check failed')
      expect(Math.abs(Date.parse(headers.get('date')) - Date.now())).toBeLessThan(30_000)
      const tokens = (await wire.exchange(code)).body
      expect([await outcomeOf(wire.refresh(tokens, late)), await outcomeOf(wire.refresh(tokens))]).toEqual([
        BAD_PROOF,
        '200',
      ])
    })
  })

  test.each([
    [{ redirect_uri: 'http://127.0.0.1:8123/callback' }, '201'],
    [{ redirect_uri: 'http://127.0.0.1/elsewhere' }, '400 invalid_request'],
    [{ redirect_uri: 'http://127.0.0.1/callback?more' }, '400 invalid_request'],
    [{ scope: 'atproto' }, '201'],
    [{ scope: 'atproto repo:*' }, '400 invalid_scope'],
    [{ scope: 'transition:generic' }, '400 invalid_scope'],
    [{ code_challenge: undefined, code_challenge_method: undefined }, '400 invalid_request'],
    [{ code_challenge_method: 'plain' }, '400 invalid_request'],
    [{ response_type: 'token' }, '400 unsupported_response_type'],
    [{ prompt: 'none' }, '400 invalid_request'],
    [{ client_id: undefined }, '400 invalid_client'],
  ])('a pushed request with %o gives %s', async (form, expected) => {
    expect(await outcomeOf((await publicClient()).push({ form }))).toBe(expected)
  })

  test.each<[string, () => Changes, string]>([
    ['that is 30 s old', () => ({ assertion: { iat: seconds(-30) } }), '201'],
    ['with prompt=none', () => ({ form: { prompt: 'none' } }), '201'],
    [
      'with an undeclared redirect',
      () => ({ form: { redirect_uri: 'https://a.lab.internal/' } }),
      '400 invalid_request',
    ],
    ['that is missing', () => ({ assertion: false }), '400 invalid_request'],
    ['by an unpublished key', () => ({ clientKey: strangeKey }), '400 invalid_client'],
    ['from the future', () => ({ assertion: { iat: seconds(30) } }), '400 invalid_client'],
    ['that is 70 s old', () => ({ assertion: { iat: seconds(-70) } }), '400 invalid_client'],
    ['that has expired', () => ({ assertion: { exp: seconds(-1) } }), '400 invalid_client'],
    ['for the token endpoint', () => ({ assertion: { aud: `${server.issuer}/oauth/token` } }), '400 invalid_client'],
    ['of another iss', () => ({ assertion: { iss: 'other' } }), '400 invalid_client'],
    ['of another sub', () => ({ assertion: { sub: 'other' } }), '400 invalid_client'],
    ['without a jti', () => ({ assertion: { jti: undefined } }), '400 invalid_client'],
  ])('a client assertion %s', async (_name, changes, expected) => {
    expect(await outcomeOf((await confidentialClient()).push(changes()))).toBe(expected)
  })

  test('a client assertion works once, and only for a client whose keys can be had', async () => {
    const [wire, same] = [await confidentialClient(), { assertion: { jti: randomUUID() } }]
    expect([await outcomeOf(wire.push(same)), await outcomeOf(wire.push(same))]).toEqual(['201', BAD_GRANT])
    const unknown = await wireClient(server, hosted('unknown'), firstKey)
    expect(await outcomeOf(unknown.push())).toBe('400 invalid_client_metadata')
  })

  test.each<[string, Changes]>([
    ['verifier', { form: { code_verifier: 'x'.repeat(43) } }],
    ['redirect URI', { form: { redirect_uri: 'https://confidential.lab.internal/other' } }],
    ['DPoP key', { dpopKey: otherDpopKey }],
    ['client key', { clientKey: secondKey }],
  ])('a code with another %s is refused, and spent', async (_name, changes) => {
    const wire = await confidentialClient()
    const code = await wire.code()
    expect([await outcomeOf(wire.exchange(code, changes)), await outcomeOf(wire.exchange(code))]).toEqual([
      BAD_GRANT,
      BAD_GRANT,
    ])
  })

  test('a code gives tokens for an hour, and takes them back if it is used again', async () => {
    const wire = await publicClient()
    const code = await wire.code()
    const tokens = (await wire.exchange(code)).body
    const [access_token, refresh_token, expires_in] = [expect.any(String), expect.any(String), expect.closeTo(3600, -2)]
    const { did: sub, handle } = server.account
    expect(tokens).toEqual({ access_token, refresh_token, expires_in, token_type: 'DPoP', scope: SCOPE, sub })
    expect((await wire.call(tokens)).body).toMatchObject({ did: sub, handle, active: true })
    expect([await outcomeOf(wire.exchange(code)), await outcomeOf(wire.call(tokens))]).toEqual([BAD_GRANT, BAD_TOKEN])
  })

  test('a refresh ends the old access token, and the old refresh token ends the grant', async () => {
    const wire = await publicClient()
    const old = await wire.tokens()
    const next = (await wire.refresh(old)).body
    expect([await outcomeOf(wire.call(old)), await outcomeOf(wire.call(next))]).toEqual([BAD_TOKEN, '200'])
    expect([await outcomeOf(wire.refresh(old)), await outcomeOf(wire.call(next))]).toEqual([BAD_GRANT, BAD_TOKEN])
  })

  test.each<[string, Changes]>([
    ['DPoP key', { dpopKey: otherDpopKey }],
    ['client key', { clientKey: secondKey }],
    ['client id', { form: { client_id: 'http://localhost' }, assertion: false }],
  ])('another %s revokes nothing, and its refresh ends the grant', async (_name, changes) => {
    const wire = await confidentialClient()
    const tokens = await wire.tokens()
    expect(await outcomeOf(wire.revoke(tokens.refresh_token, changes))).toBe('200')
    expect(await outcomeOf(wire.call(tokens))).toBe('200')
    expect(await outcomeOf(wire.refresh(tokens, changes))).toBe(BAD_GRANT)
    expect(await outcomeOf(wire.call(tokens))).toBe(BAD_TOKEN)
  })

  test.each(['access_token', 'refresh_token'])('revoking the %s ends the grant', async (kind) => {
    const wire = await publicClient()
    const tokens = await wire.tokens()
    expect([await outcomeOf(wire.revoke(tokens[kind])), await outcomeOf(wire.revoke('unknown'))]).toEqual([
      '200',
      '200',
    ])
    expect([await outcomeOf(wire.call(tokens)), await outcomeOf(wire.refresh(tokens))]).toEqual([BAD_TOKEN, BAD_GRANT])
  })

  test("a public client's grant goes on when it turns confidential, given an assertion", async () => {
    const wire = await hostedClient(hosted('turning'))
    const tokens = await wire.tokens()
    await server.publish(hosted('turning', WITH_KEYS))
    expect(await outcomeOf(wire.refresh(tokens))).toBe('400 invalid_request')
    expect(await outcomeOf(wire.refresh(tokens, { clientKey: firstKey }))).toBe('200')
  })

  test('a client that does not declare refresh tokens gets none', async () => {
    const wire = await hostedClient(hosted('brief', { grant_types: ['authorization_code'] }))
    expect(Object.keys(await wire.tokens()).filter((key) => key.endsWith('_token'))).toEqual(['access_token'])
  })

  test.each(['query', 'fragment', 'form_post'])(
    'a client in %s mode sees a narrowed consent, then a revocation',
    async (responseMode) => {
      const { client } = createApp({ ...server.clientOptions, responseMode })
      const url = await client.authorize(server.account.handle)
      const { session } = await client.callback(await server.approve(url, { scope: 'atproto account:email' }))
      expect(await session.getTokenInfo()).toMatchObject({ sub: server.account.did, scope: 'atproto' })
      await server.revoke()
      expect(await failureOf(session.fetchHandler(GET_SESSION))).toMatchObject({ remedy: 'sign_in' })
    },
  )

  test.each([
    ['atproto', ''],
    ['atproto transition:generic', 'create other put batch delete image text proxied default'],
    ['atproto repo:com.example.note?action=create blob:image/*', 'create image'],
    ['atproto repo:com.example.note?action=update&action=delete blob?accept=text/plain', 'delete text'],
    ['atproto repo:com.example.note blob:*/*', 'create put batch delete image text'],
    ['atproto repo:*?action=create rpc:app.bsky.actor.searchActors?aud=*', 'create other proxied default'],
    [`atproto rpc:*?aud=${APP_VIEW.replace('#', '%23')}`, 'proxied default'],
    ['atproto repo:com.example.* repo:*?actions=create blob:* rpc:app.bsky.actor.searchActors rpc:*?aud=*', ''],
  ])('the scope "%s" allows these calls alone: %s', async (scope, expected) => {
    const { client } = createApp({
      ...server.clientOptions,
      clientMetadata: buildAtprotoLoopbackClientMetadata({ scope }),
    })
    const { session } = await client.callback(await server.approve(await client.authorize(server.account.handle)))
    const allowed: string[] = []
    for (const [name, { method, init, needs }] of Object.entries(CALLS)) {
      const response = await session.fetchHandler(`/xrpc/${method}`, init(session.did))
      const { error, message } = await response.json()
      if (response.ok) allowed.push(name)
      else expect([response.status, error], `${name}: ${message}`).toEqual([403, 'ScopeMissingError'])
      if (scope === 'atproto') expect(message).toContain(`Missing required scope "${needs}`)
    }
    expect(allowed.join(' ')).toBe(expected)
  })

  /** Both clocks move on, and the client learns the nonce of that time. */
  async function wait(minutes: number, wire) {
    skipAhead(minutes * 60_000)
    await server.followClock()
    await wire.push({ proof: { nonce: undefined } })
  }

  test('a code lasts five minutes', async () => {
    const wire = await publicClient()
    const [first, second] = [await wire.code(), await wire.code()]
    await wait(4, wire)
    expect(await outcomeOf(wire.exchange(first))).toBe('200')
    await wait(2, wire)
    expect(await outcomeOf(wire.exchange(second))).toBe(BAD_GRANT)
  })

  test.each([
    ['public', [7, 6, 2]],
    ['confidential', [91, 92]],
    ['confidential', [90, 90, 90, 90, 90, 90, 90, 90, 10, 1]],
  ])("a %s client's grant ends at the last of the refreshes after %j days", async (kind, pauses) => {
    const wire = await (kind === 'public' ? publicClient() : confidentialClient())
    let answer = await wire.exchange(await wire.code())
    for (const days of pauses) {
      expect(answer.outcome).toBe('200')
      await wait(days * 1440, wire)
      answer = await wire.refresh(answer.body)
    }
    expect(answer.outcome).toBe(BAD_GRANT)
  })

  test.each([
    ['public', [14]],
    ['confidential', [90, 90, 90, 90, 90, 90, 90, 90, 10.5]],
  ])("a %s client's last token ends with its grant", async (kind, pauses) => {
    const wire = await (kind === 'public' ? publicClient() : confidentialClient())
    let tokens = await wire.tokens()
    for (const [index, days] of pauses.entries()) {
      // So the last refresh comes ten minutes before the end.
      await wait(days * 1440 - (index === 0 ? 10 : 0), wire)
      tokens = (await wire.refresh(tokens)).body
    }
    expect(tokens.expires_in).toBeCloseTo(600, -2)

    const call = async () => {
      await wire.call(tokens, { proof: { nonce: undefined } })
      return outcomeOf(wire.call(tokens))
    }
    expect(await call()).toBe('200')
    await wait(11, wire)
    expect(await call()).toBe(BAD_TOKEN)
  })

  test('a client sees a denial, an unknown handle and an unknown DID', async () => {
    const { client } = createApp(server.clientOptions)
    const denied = await server.approve(await client.authorize(server.pds), { deny: true })
    expect((await failureOf(client.callback(denied))).error).toBe('access_denied')
    expect((await failureOf(client.authorize('nobody.test'))).code).toBe('handle_not_found')
    expect((await failureOf(client.authorize(`did:plc:${'b'.repeat(24)}`))).code).toBe('did_not_found')
  })
})

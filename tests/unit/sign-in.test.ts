import { OAuthCallbackError } from 'atproto-oauth-core'
import { jsonStore } from 'atproto-oauth-core/web'
import { describe, expect, test, vi } from 'vitest'
import { fail, failureOf, GET_SESSION, never, TextRecords } from '../support/app.ts'
import { deferred } from '../support/deferred.ts'
import { didDocument, fakeNetwork, HANDLE, ISSUER, newDid, PDS, PLC, SERVER_METADATA } from '../support/fake/network.ts'
import { json, skipAhead } from '../support/faults.ts'

describe('authorize', () => {
  test('options cannot override protocol parameters', async () => {
    const { client, sentOf } = fakeNetwork().app()
    const names = ['client_id', 'response_type', 'response_mode', 'code_challenge', 'code_challenge_method', 'state']
    const more = ['login_hint', 'request_uri', 'dpop_jkt', 'client_assertion']
    await client.authorize(HANDLE, Object.fromEntries([...names, ...more].map((name) => [name, 'mine'])))
    const { form } = sentOf('par')[0]
    expect([...form.keys()]).toEqual(expect.arrayContaining(names))
    expect([...form.values()]).not.toContain('mine')
  })

  test('takes a scope, and any port of a loopback redirect', async () => {
    const { client, sentOf } = fakeNetwork().app()
    const options = { scope: 'atproto', redirect_uri: 'http://127.0.0.1:8080/callback' }
    await client.authorize(HANDLE, options)
    expect(Object.fromEntries(sentOf('par')[0].form)).toMatchObject(options)
  })

  test.each([{ scope: 'transition:generic' }, { redirect_uri: 'https://elsewhere.example.com/' }])(
    'refuses %j without a request',
    async (options) => {
      const { client, sent } = fakeNetwork().app()
      expect([(await failureOf(client.authorize(HANDLE, options))).code, sent]).toEqual(['argument_invalid', []])
    },
  )

  test('keeps the query of the authorization endpoint', async () => {
    const network = fakeNetwork()
    network.edit(SERVER_METADATA, { authorization_endpoint: `${ISSUER}/go?tenant=1&client_id=other` })
    const { client } = network.app()
    const { searchParams } = await client.authorize(HANDLE)
    expect([searchParams.get('tenant'), searchParams.getAll('client_id')]).toEqual([
      '1',
      [client.clientMetadata.client_id],
    ])
  })

  test.each(['handle', 'did', 'resource', 'server', 'par', 'the store'])(
    'the signal ends a wait for %s, and leaves no state',
    async (kind) => {
      const { client, intercept, states } = fakeNetwork().app()
      const [controller, reason, write] = [new AbortController(), new Error('left'), deferred()]
      const abort = () => controller.abort(reason)
      intercept(kind, () => never(abort()))
      states.before.set = () => write.promise.finally(abort())
      states.before.del = vi.fn()
      expect(await failureOf(client.authorize(HANDLE, { signal: controller.signal }))).toBe(reason)
      write.resolve()
      if (kind === 'the store') await vi.waitFor(() => expect(states.before.del).toHaveBeenCalled())
      expect(states.texts.size).toBe(0)
    },
  )

  test("one caller's abort does not end a look-up that another shares", async () => {
    const { client, sentOf } = fakeNetwork().app()
    const controller = new AbortController()
    const [first, second] = [client.authorize(HANDLE, { signal: controller.signal }), client.authorize(HANDLE)]
    controller.abort()
    expect([await failureOf(first), (await second).origin]).toEqual([controller.signal.reason, ISSUER])
    expect(sentOf('handle')).toHaveLength(1)
  })

  test('a write that lands and then fails leaves no state', async () => {
    const { client, states } = fakeNetwork().app()
    states.set = async (key, text) => fail(states.texts.set(key, text))
    expect([(await failureOf(client.authorize(HANDLE))).code, states.texts.size]).toEqual(['store_failed', 0])
  })

  test('an answer without request_uri is refused', async () => {
    const { client, intercept, states } = fakeNetwork().app()
    intercept('par', json(201, {}))
    expect([(await failureOf(client.authorize(HANDLE))).code, states.texts.size]).toEqual(['response_invalid', 0])
  })
})

describe('callback', () => {
  test.each([
    ['no state', (params) => params.delete('state'), 'callback_invalid'],
    ['an unknown state', (params) => params.set('state', 'other'), 'state_unknown'],
    ['a state that is none of ours', (params) => params.set('state', '../\0'), 'state_unknown'],
    ['no iss', (params) => params.delete('iss'), 'issuer_mismatch'],
    ['another iss', (params) => params.set('iss', `${ISSUER}/`), 'issuer_mismatch'],
    ['an error from another iss', (params) => [params.set('error', 'x'), params.set('iss', PDS)], 'issuer_mismatch'],
    ['no code', (params) => params.delete('code'), 'callback_invalid'],
    ['an error beside a code', (params) => params.set('error', 'access_denied'), 'authorization_denied'],
    ['a repeated state', (params) => params.append('state', params.get('state')), 'callback_invalid'],
    ['a repeated iss', (params) => params.append('iss', ISSUER), 'callback_invalid'],
    ['a repeated code', (params) => params.append('code', 'other'), 'callback_invalid'],
    ['an age of over an hour', () => skipAhead(3_601_000), 'state_expired'],
  ])('with %s is refused before any exchange', async (_name, change, code) => {
    const network = fakeNetwork()
    const app = network.app()
    const params = await network.begin(app)
    change(params)
    const error = await failureOf(app.client.callback(params))
    expect(error).toBeInstanceOf(OAuthCallbackError)
    expect([error.code, error.params, app.sentOf('code')]).toEqual([code, params, []])
  })

  test('works after 59 minutes', async () => {
    const network = fakeNetwork()
    const app = network.app()
    const params = await network.begin(app)
    skipAhead(59 * 60_000)
    expect(await app.client.callback(params)).toEqual({ session: expect.objectContaining({ sub: network.did }) })
  })

  test('refuses an account that the issuer does not speak for, and revokes the grant', async () => {
    const [network, victim, theirs] = [fakeNetwork(), newDid(), 'https://theirs.example.com']
    network.documents.set(`${PLC}/${victim}`, didDocument(victim, 'victim.example.com', theirs))
    network.documents.set(`${theirs}/.well-known/oauth-protected-resource`, {
      resource: theirs,
      authorization_servers: [theirs],
    })
    const { client, sessions } = network.app()
    const error = await failureOf(client.callback(network.server.approve(await client.authorize(PDS), victim)))
    expect([error.code, sessions.texts.size, network.server.liveGrants()]).toEqual(['issuer_mismatch', 0, []])
  })

  test('refuses an account that cannot be checked, and leaves its earlier session alone', async () => {
    const network = fakeNetwork()
    const app = await network.signedIn()
    const params = await network.begin(app)
    app.intercept('did', json(503, {}))
    expect(await failureOf(app.client.callback(params))).toMatchObject({ name: 'OAuthCallbackError', status: 503 })
    expect(network.server.grants.map(({ live }) => live)).toEqual([true, false])
    expect((await app.session.fetchHandler(GET_SESSION)).status).toBe(200)
  })

  test('can be tried again after the state store failed', async () => {
    const network = fakeNetwork()
    const app = network.app()
    const params = await network.begin(app)
    app.states.before.del = fail
    expect(await failureOf(app.client.callback(params))).toMatchObject({ code: 'store_failed', retryable: true })
    app.states.before = {}
    expect((await app.client.callback(params)).session.did).toBe(network.did)
  })

  test('works though the pending record was rewritten between its read and its delete', async () => {
    const [network, states] = [fakeNetwork(), new TextRecords()]
    const store = jsonStore(states)
    let tries = 0
    async function compareAndSet(key: string) {
      if (++tries === 1) return false
      await store.del(key)
      return true
    }
    const [get, set, del] = [store.get, store.set, store.del].map((method) => method.bind(store))
    const app = network.app({ stateStore: { get, set, del, compareAndSet } })
    expect([(await network.signIn(app)).did, tries, states.texts.size]).toEqual([network.did, 2, 0])
  })

  test('replaces a record that cannot be read', async () => {
    const network = fakeNetwork()
    const app = network.app()
    app.sessions.texts.set(network.did, 'damaged')
    expect((await (await network.signIn(app)).fetchHandler(GET_SESSION)).status).toBe(200)
    expect(app.events.errors.map(({ code }) => code)).toEqual(['record_unreadable'])
  })

  test('keeps a session whose write landed and then failed', async () => {
    const network = fakeNetwork()
    const app = network.app()
    app.sessions.set = async (key, text) => fail(app.sessions.texts.set(key, text))
    expect((await (await network.signIn(app)).fetchHandler(GET_SESSION)).status).toBe(200)
  })
})

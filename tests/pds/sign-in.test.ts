import { Agent } from '@atproto/api'
import { JoseKey } from '@atproto/jwk-jose'
import { OAuthCallbackError, OAuthClient, TokenRefreshError, TokenRevokedError } from 'atproto-oauth-core'
import { WebKey } from 'atproto-oauth-core/web'
import { decodeJwt, decodeProtectedHeader } from 'jose'
import { describe, expect, test, vi } from 'vitest'
import { approve } from '../../demo/approve.ts'
import { failureOf, GET_SESSION } from '../support/app.ts'
import { hostedMetadata, SCOPE } from '../support/client-metadata.ts'
import { signIn, useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()

const kinds = {
  loopback: async () => ({}),
  public: async () => ({ clientMetadata: hostedMetadata('public') }),
  confidential: async () => ({ clientMetadata: hostedMetadata('secret'), keyset: [await WebKey.generate()] }),
}

describe.each(Object.keys(kinds))('a %s client', (kind) => {
  test('signs in, posts, refreshes and signs out', async () => {
    const [onUpdate, onDelete] = [vi.fn(), vi.fn()]
    const { client, session, did, events, sessions, states } = await pds.signedIn({
      ...(await kinds[kind]()),
      onUpdate,
      onDelete,
    })
    expect([session.did, session.sub, session.serverMetadata.issuer]).toEqual([did, did, pds.pdsUrl])
    expect(await session.getTokenInfo()).toEqual({
      sub: did,
      iss: pds.pdsUrl,
      aud: `${pds.pdsUrl}/`,
      scope: SCOPE,
      expired: false,
      expiresAt: expect.any(Date),
    })
    expect(states.texts.size).toBe(0)

    const agent = new Agent(session)
    expect((await agent.post({ text: 'hello' })).uri).toContain(did)
    await client.restore(did, true)
    expect(events.updated.map(({ tokenSet }) => tokenSet)).toEqual([expect.anything(), sessions.record(did).tokenSet])
    expect(onUpdate.mock.calls).toEqual(events.updated.map(({ sub, ...session }) => [sub, session]))
    const { data } = await agent.com.atproto.repo.listRecords({ repo: did, collection: 'app.bsky.feed.post' })
    expect(data.records[0].value.text).toBe('hello')

    await session.signOut()
    expect(await pds.countGrants(did)).toBe(0)
    expect(events.deleted).toEqual([{ sub: did, cause: expect.any(TokenRevokedError) }])
    expect(onDelete.mock.calls).toEqual([[did, events.deleted[0].cause]])
    await expect(client.restore(did)).rejects.toBeInstanceOf(TokenRevokedError)
    expect(events.errors).toEqual([])
  })
})

test.each(['query', 'fragment', 'form_post'])('response mode %s', async (responseMode) => {
  const { session, sentOf } = await pds.signedIn({ responseMode, clientMetadata: hostedMetadata('modes') })
  expect(sentOf('par')[0].form.get('response_mode')).toBe(responseMode)
  expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
})

test.each(['did', 'server'])('signs in from a %s without a handle resolver', async (from) => {
  const { client, sentOf } = pds.app({ handleResolver: undefined })
  const user = await pds.createAccount()
  const url = await client.authorize(from === 'did' ? user.did : pds.pdsUrl, { state: 'mine' })
  expect([...url.searchParams.keys()]).toEqual(['client_id', 'request_uri'])
  expect(sentOf('par')[0].form.get('login_hint')).toBe(from === 'did' ? user.did : null)
  expect(await client.callback(await approve(url, user))).toMatchObject({ session: { did: user.did }, state: 'mine' })
})

test('refused consent gives OAuthCallbackError with the parameters and the app state', async () => {
  const app = pds.app()
  const error = await failureOf(signIn(app, { ...(await pds.createAccount()), deny: true }, { state: 'mine' }))
  expect(error).toBeInstanceOf(OAuthCallbackError)
  expect(error).toMatchObject({ code: 'authorization_denied', error: 'access_denied', state: 'mine' })
  expect(error.params.get('error')).toBe('access_denied')
  expect(app.states.texts.size + app.sessions.texts.size).toBe(0)
})

test('a narrowed scope is reported, and a call beyond it costs nothing', async () => {
  const app = pds.app()
  const session = await signIn(app, { ...(await pds.createAccount()), scope: 'atproto' })
  expect((await session.getTokenInfo()).scope).toBe('atproto')
  await expect(new Agent(session).post({ text: 'no' })).rejects.toMatchObject({ status: 403 })
  expect([app.sentOf('refresh'), app.events.deleted]).toEqual([[], []])
})

test('silent sign-in: login_required at first, granted once the browser is remembered', async () => {
  const app = pds.app({ clientMetadata: hostedMetadata('silent'), keyset: [await WebKey.generate()] })
  await pds.registerClient(app.client.clientMetadata)
  const person = { ...(await pds.createAccount()), remember: true, cookies: new Map() }
  const silently = () => signIn(app, { ...person, password: 'never asked for' }, { prompt: 'none' })
  expect((await failureOf(silently())).params.get('error')).toBe('login_required')
  await signIn(app, person)
  expect((await silently()).did).toBe(person.did)
})

test.each(['login', 'consent', 'select_account', 'create'])(
  'prompt=%s and ui_locales reach the server',
  async (prompt) => {
    const { client, sentOf } = pds.app()
    await client.authorize(pds.pdsUrl, { prompt, ui_locales: 'fr-CA en' })
    const { form, status } = sentOf('par').at(-1)!
    expect([form.get('prompt'), form.get('ui_locales'), status]).toEqual([prompt, 'fr-CA en', 201])
  },
)

test('the redirect_uri is remembered for the callback', async () => {
  const app = await pds.signedIn({ clientMetadata: hostedMetadata('redirects') })
  const redirect_uri = app.client.clientMetadata.redirect_uris[1]
  await signIn(app, app.user, { redirect_uri })
  expect(app.sentOf('code').at(-1)!.form.get('redirect_uri')).toBe(redirect_uri)
})

test('two accounts stay apart', async () => {
  const app = await pds.signedIn()
  const other = await signIn(app, await pds.createAccount())
  const whoIs = async (did) => (await (await (await app.client.restore(did)).fetchHandler(GET_SESSION)).json()).did
  expect([await whoIs(app.did), await whoIs(other.did)]).toEqual([app.did, other.did])
  await app.client.revoke(app.did)
  await expect(app.client.restore(app.did)).rejects.toBeInstanceOf(TokenRevokedError)
  expect(await whoIs(other.did)).toBe(other.did)
})

test('after a key rotation, old sessions keep their key and new ones take the new key', async () => {
  const [oldKey, newKey] = await Promise.all(['old', 'new'].map((kid) => WebKey.generate(['ES256'], { kid })))
  const clientMetadata = hostedMetadata('rotation')
  const before = await pds.signedIn({ clientMetadata, keyset: [oldKey] })
  const after = await pds.signedIn({ clientMetadata, keyset: [newKey, oldKey], sessions: before.sessions })
  const kidOfRefresh = async (did) => {
    await after.client.restore(did, true)
    return decodeProtectedHeader(after.sentOf('refresh').at(-1)!.form.get('client_assertion')!).kid
  }
  expect([await kidOfRefresh(before.did), await kidOfRefresh(after.did)]).toEqual(['old', 'new'])
})

test('a confidential client with jwks_uri, JoseKey and a hand-made runtime', async () => {
  const fetched = {
    ...hostedMetadata('jose'),
    jwks_uri: 'https://jose.lab.internal/jwks.json',
    dpop_bound_access_tokens: true,
  }
  const clientMetadata = await OAuthClient.fetchMetadata({
    clientId: fetched.client_id,
    fetch: async () => Response.json({ ...fetched, token_endpoint_auth_method: 'private_key_jwt' }),
  })
  const app = pds.app({
    clientMetadata,
    keyset: [await JoseKey.generate(['ES256'], 'one'), await JoseKey.generate(['ES256'], 'two')],
    runtimeImplementation: {
      createKey: (algs) => JoseKey.generate(algs),
      getRandomValues: (length) => crypto.getRandomValues(new Uint8Array(length)),
      digest: async (data) => new Uint8Array(await crypto.subtle.digest('SHA-256', data)),
    },
  })
  await pds.registerClient(app.client.clientMetadata, app.client.jwks)
  const session = await signIn(app, await pds.createAccount())
  await session.getTokenInfo(true)
  expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  const { headers, form } = app.sentOf('par')[0]
  expect(decodeProtectedHeader(headers.get('dpop')!).alg).toBe('ES256')
  expect(decodeJwt(form.get('client_assertion')!)).toMatchObject({ aud: pds.pdsUrl, sub: fetched.client_id })
})

test('an expired token is refreshed, unless told not to', async () => {
  await pds.setAccessTokenLifetime(2000)
  const { client, session, did, refreshes } = await pds.signedIn()
  await pds.setAccessTokenLifetime(60_000)
  await vi.waitFor(async () => expect((await session.getTokenInfo(false)).expired).toBe(true), 5000)
  await client.restore(did, false)
  expect(refreshes()).toBe(0)
  expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  expect(refreshes()).toBe(1)
})

test('revocation by the server ends the session once', async () => {
  const { client, session, did, sessions, events } = await pds.signedIn()
  await pds.revokeSessions(did)
  const errors = await Promise.all([1, 2, 3].map(() => failureOf(session.fetchHandler(GET_SESSION))))
  expect(errors[0]).toBeInstanceOf(TokenRefreshError)
  expect(errors[0]).toMatchObject({ sub: did, code: 'grant_invalid', error: 'invalid_grant', retryable: false })
  expect(sessions.texts.size).toBe(0)
  expect(events.deleted).toEqual([{ sub: did, cause: errors[0] }])
  expect(await failureOf(client.restore(did))).toBe(errors[0])
})

test('uploads a blob', async () => {
  const { session } = await pds.signedIn()
  const { data } = await new Agent(session).uploadBlob(new Uint8Array(50_000).fill(7), {
    encoding: 'application/x-test',
  })
  expect(data.blob.size).toBe(50_000)
})

test('the PDS contacted nothing outside loopback', async () => {
  expect(await pds.blockedFetches()).toEqual([])
})

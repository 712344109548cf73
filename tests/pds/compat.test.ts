// What public apps do with the official client beyond its reference, on the reference PDS.
import { inspect } from 'node:util'
import { JoseKey } from '@atproto/jwk-jose'
import * as official from '@atproto/oauth-client'
import { clientMetadataSchema } from 'atproto-oauth-core'
import { expect, test } from 'vitest'
import { GET_SESSION } from '../support/app.ts'
import { hostedMetadata, loopbackMetadata } from '../support/client-metadata.ts'
import { useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()

const named = await JoseKey.generate(['ES256'], 'named')
const unnamed = await JoseKey.generate(['ES256'])
const SIGNED = { token_endpoint_auth_method: 'private_key_jwt', token_endpoint_auth_signing_alg: 'ES256' }
const loopback = loopbackMetadata()

test.each([
  ['a public client with a key without kid', loopback, [unnamed]],
  ['a public client with no ES256 key', loopback, [await JoseKey.generate(['ES384'], 'other')]],
  ['a confidential client whose first key has no kid', { ...hostedMetadata('unnamed'), ...SIGNED }, [unnamed, named]],
  ['a loopback client with private_key_jwt', { ...loopback, ...SIGNED }, [named]],
  ['a loopback client with dpop_bound_access_tokens: false', { ...loopback, dpop_bound_access_tokens: false }, []],
  [
    'a loopback client with a second redirect URI that its id lacks',
    { ...loopback, redirect_uris: [...loopback.redirect_uris, 'https://app.example.com/callback'] },
    [],
  ],
])('%s is taken by both clients, signs in and refreshes', async (_name, clientMetadata, keyset) => {
  const options = { clientMetadata, keyset: keyset.length ? keyset : undefined }
  const hosts = { responseMode: 'query', runtimeImplementation: {}, sessionStore: {}, stateStore: {} }
  expect(() => new official.OAuthClient({ ...pds.clientOptions, ...hosts, ...options })).not.toThrow()

  const { session, refreshes } = await pds.signedIn(options)
  await session.getTokenInfo(true)
  expect([refreshes(), (await session.fetchHandler(GET_SESSION)).status]).toEqual([1, 200])
})

test('oauthResolver gives what the official one gives', async () => {
  const user = await pds.createAccount()
  const theirs = new official.OAuthClient({
    ...pds.clientOptions,
    clientMetadata: loopback,
    runtimeImplementation: {},
  }).oauthResolver
  const ours = pds.app().client.oauthResolver
  for (const [method, input] of [
    ['resolve', user.handle],
    ['resolve', pds.pdsUrl],
    ['resolveIdentity', user.handle],
    ['resolveIdentity', user.did],
    ['resolveFromIdentity', user.did],
    ['resolveFromService', pds.pdsUrl],
  ]) {
    expect(await ours[method](input), method).toMatchObject(await theirs[method](input))
  }
  const { metadata, identity } = await ours.resolveFromIdentity(user.handle)
  expect([identity.did, identity.pds.origin]).toEqual([user.did, pds.pdsUrl])
  expect(metadata.prompt_values_supported).toContain('create')
})

test('a session has server and getTokenSet(), and no member shows a private key to a logger', async () => {
  const { client, session, sessions, did } = await pds.signedIn({
    clientMetadata: hostedMetadata('logged'),
    keyset: [named],
  })
  expect(session.server).toEqual({ issuer: pds.pdsUrl, serverMetadata: session.serverMetadata })
  const first = await session.getTokenSet()
  expect(first).toEqual(sessions.record(did).tokenSet)
  first.access_token = 'blanked for a log'
  expect((await session.getTokenSet()).access_token).toBe(sessions.record(did).tokenSet.access_token)
  expect((await session.getTokenSet(true)).refresh_token).not.toBe(first.refresh_token)

  const members = [client, client.oauthResolver, client.sessionGetter, session, session.server, first]
  const logged = inspect(members, { depth: null, showHidden: true }) + JSON.stringify(members)
  expect(logged).toContain(did)
  for (const { d } of [named.privateJwk, sessions.record(did).dpopJwk]) expect(logged).not.toContain(d)
})

test('sessionGetter hears this client alone, and the client also hears dispatchCustomEvent()', async () => {
  const { client, session, did, events } = await pds.signedIn()
  const heard: string[] = []
  for (const type of ['updated', 'deleted']) {
    client.sessionGetter.addEventListener(type, ({ detail }) => heard.push(`${type} ${detail.sub}`))
  }
  client.dispatchCustomEvent('deleted', { sub: 'from another tab', cause: new Error() })
  await session.getTokenInfo(true)
  await session.signOut()
  expect(heard).toEqual([`updated ${did}`, `deleted ${did}`])
  expect(events.deleted.map(({ sub }) => sub)).toEqual(['from another tab', did])
})

test('clientMetadataSchema takes and refuses what the official one does', () => {
  const inputs = [
    loopback,
    hostedMetadata('app'),
    { ...loopback, client_id: 'https://app.example.com' },
    { redirect_uris: [] },
  ]
  const parseAll = (schema) => inputs.map((input) => schema.safeParse(input).data)
  expect(parseAll(clientMetadataSchema)).toEqual(parseAll(official.clientMetadataSchema))
  expect(parseAll(clientMetadataSchema).map(Boolean)).toEqual([true, true, false, false])
})

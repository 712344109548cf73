// What a release stored must open in every later one. Add a fixture for a new format; never edit an old one.
import { readFileSync } from 'node:fs'
import { WebKey } from 'atproto-oauth-core/web'
import { decodeJwt, decodeProtectedHeader } from 'jose'
import { expect, test } from 'vitest'
import { GET_SESSION } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import { didDocument, fakeNetwork, HANDLE, ISSUER, PLC } from '../support/fake/network.ts'
import { anotherProcess, json, offline, skipAhead } from '../support/faults.ts'

const [fixture, newest] = [1, 2].map((format) =>
  JSON.parse(readFileSync(new URL(`../fixtures/records-${format}.json`, import.meta.url), 'utf8')),
)
const tokensOf = (sub: string) => ({
  access_token: 'next',
  refresh_token: 'after',
  token_type: 'DPoP',
  scope: 'atproto',
  sub,
})

const without = (record: object, ...names: string[]) =>
  JSON.parse(JSON.stringify(record, (name, value) => (names.includes(name) ? undefined : value)))
const shapeOf = (record: object) =>
  JSON.parse(JSON.stringify(record, (_name, value) => (typeof value === 'object' ? value : typeof value)))

async function confidential() {
  const { privateJwk } = await WebKey.generate()
  return { clientMetadata: hostedMetadata('app'), keyset: [await WebKey.fromImportable(privateJwk, 'key-1')] }
}

/** An app that holds the records, at the time when they were written. */
async function appHolding({ session, state }) {
  const did = session.tokenSet.sub
  skipAhead((state.createdAt ?? fixture.state.createdAt) - Date.now())
  const network = fakeNetwork()
  network.documents.set(`${PLC}/${did}`, didDocument(did))
  const app = network.app({ ...(await confidential()), library: await anotherProcess() })
  app.sessions.texts.set(did, JSON.stringify(session))
  app.states.texts.set('pending', JSON.stringify(state))
  for (const kind of ['xrpc', 'refresh', 'code', 'revoke']) app.intercept(kind, json(200, tokensOf(did)))
  return { ...app, did }
}

const keysOf = ({ headers, form }) => [
  decodeProtectedHeader(headers.get('dpop')).jwk.x,
  decodeProtectedHeader(form.get('client_assertion')).kid,
]

const VARIANTS = [
  ['2', newest],
  ['1, whole', fixture],
  ['1, without our additions', without(fixture, 'issued_at', 'verified_at', 'expectedSub', 'redirectUri', 'createdAt')],
  ['1, without authMethod', without(fixture, 'authMethod')],
]

test.each(VARIANTS)('a session of format %s makes requests and refreshes', async (_name, records) => {
  const { tokenSet, dpopJwk } = records.session
  const { client, sentOf, sessions, did } = await appHolding(records)
  const session = await client.restore(did)
  const { iss, aud, scope, expires_at } = tokenSet
  expect(await session.getTokenInfo()).toEqual({
    ...{ iss, aud, scope, sub: did },
    ...{ expiresAt: new Date(expires_at), expired: false },
  })
  await session.fetchHandler(GET_SESSION)
  const [{ headers }] = sentOf('xrpc')
  expect(headers.get('authorization')).toBe(`DPoP ${tokenSet.access_token}`)
  expect(decodeJwt(headers.get('dpop')!).htu).toBe(new URL(GET_SESSION, aud).href)

  await session.getTokenInfo(true)
  const [refresh] = sentOf('refresh')
  expect([refresh.form.get('refresh_token'), ...keysOf(refresh)]).toEqual([tokenSet.refresh_token, dpopJwk.x, 'key-1'])
  expect(sessions.record(did)).toMatchObject({ dpopJwk, tokenSet: tokensOf(did) })
})

test.each(VARIANTS)('a pending sign-in of format %s completes', async (_name, records) => {
  const { verifier, redirectUri = hostedMetadata('app').redirect_uris[0], appState, dpopJwk } = records.state
  const { client, sentOf, did } = await appHolding(records)
  const { session, state } = await client.callback(new URLSearchParams({ state: 'pending', iss: ISSUER, code: 'c' }))
  expect([session.did, state]).toEqual([did, appState])
  const [exchange] = sentOf('code')
  expect(Object.fromEntries(exchange.form)).toMatchObject({ code_verifier: verifier, redirect_uri: redirectUri })
  expect(keysOf(exchange)).toEqual([dpopJwk.x, 'key-1'])
})

test('what is written today has the shape of the newest fixture', async () => {
  const network = fakeNetwork()
  const app = await network.signedIn(await confidential())
  // Only a refresh that cannot resolve the DID writes verified_at.
  const letGo = app.intercept('did', offline)
  await app.session.getTokenInfo(true)
  letGo()
  await network.begin(app, HANDLE, { state: 'mine' })
  const [state] = app.states.texts.keys()
  expect(shapeOf({ session: app.sessions.record(app.did), state: app.states.record(state) })).toEqual(shapeOf(newest))
})

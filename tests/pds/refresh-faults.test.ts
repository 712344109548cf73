// What each fault does to the stored session, and what the caller gets.
import { OAuthCallbackError, TokenInvalidError, TokenRefreshError, TokenRevokedError } from 'atproto-oauth-core'
import { WebKey } from 'atproto-oauth-core/web'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { fail, failureOf, GET_SESSION, never } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import { anotherProcess, failing, html, json, offline, sharedLock, times } from '../support/faults.ts'
import { freePort, serve } from '../support/ports.ts'
import { signIn, useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()

const ago = (ms: number) => new Date(Date.now() - ms).toISOString()
const HOUR = 3_600_000

function expectRetryable(error: any, code: string) {
  expect(error).toMatchObject({ code, retryable: true })
  expect(error.name).not.toMatch(/^Token/)
}

// These are the network's and a proxy's: the PDS puts no rate limit on its OAuth endpoints.
// answers.test.ts has the refusals of the PDS itself.
test.each([
  ['a network fault', offline, 'network_failed'],
  ['a time-out', never, 'timeout'],
  ['429', json(429, { error: 'RateLimitExceeded' }), 'server_unavailable'],
  ['500, even with invalid_grant', json(500, { error: 'invalid_grant' }), 'server_unavailable'],
  ['an HTML page with 200', html(200), 'unexpected_response'],
  ['an HTML page with 400', html(400), 'unexpected_response'],
])('%s keeps the session: the old token while it lasts, then a retryable error', async (_name, fault, code) => {
  const { sessions, did } = await pds.signedIn()
  const app = pds.app({ sessions, timeouts: { token: fault === never ? 300 : undefined } })
  const session = await app.client.restore(did)
  app.intercept('refresh', fault)

  sessions.editTokens(did, { issued_at: ago(HOUR), expires_at: ago(-25_000) })
  expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  expect([app.sentOf('refresh').length, app.events.errors.map((error) => error.code)]).toEqual([1, [code]])

  sessions.expire(did)
  expectRetryable(await failureOf(session.fetchHandler(GET_SESSION)), code)
  expect(app.events.deleted).toEqual([])
  expect(await (await pds.app({ sessions }).client.restore(did)).getTokenInfo()).toMatchObject({ expired: false })
})

test('a store that fails to read gives a retryable error with the cause, and no event', async () => {
  const { client, session, sessions, did, events } = await pds.signedIn()
  sessions.before.get = fail
  for (const call of [client.restore(did), session.fetchHandler(GET_SESSION)].map(failureOf)) {
    expectRetryable(await call, 'store_failed')
    expect((await call).cause.message).toBe('injected fault')
  }
  sessions.before = {}
  expect([(await session.fetchHandler(GET_SESSION)).status, events.deleted]).toEqual([200, []])
})

describe('a store that fails to write after a refresh', () => {
  test('is retried under the lock, so another process never reads the spent token', async () => {
    const lock = sharedLock()
    const app = await pds.signedIn(lock)
    const { sessions, did } = app
    const other = pds.app({ sessions, ...lock, library: await anotherProcess() })
    sessions.expire(did)
    sessions.before.set = failing(4)
    await Promise.all([app.client.restore(did), other.client.restore(did)])
    expect([app.refreshes() + other.refreshes(), await pds.countGrants(did)]).toEqual([1, 1])
    expect([...app.events.errors, ...other.events.errors]).toEqual([])
  })

  test.each(['the next use', 'a timer'])('is reported, and the tokens are held until %s saves them', async (by) => {
    const { session, sessions, did, events, refreshes, sentOf } = await pds.signedIn()
    sessions.expire(did)
    const spent = sessions.record(did).tokenSet.refresh_token
    sessions.before.set = fail
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
    expect([events.errors.map(({ code }) => code), events.updated.length]).toEqual([['store_failed'], 1])

    sessions.before = {}
    if (by === 'a timer') await vi.waitFor(() => expect(events.updated).toHaveLength(2), 20_000)
    else await session.getTokenInfo().then(() => vi.waitFor(() => expect(events.updated).toHaveLength(2), 500))
    expect(sessions.record(did).tokenSet.refresh_token).not.toBe(spent)
    expect([events.updated.length, refreshes(), sentOf('revoke')]).toEqual([2, 1, []])
  })
})

test('a store that fails to write a new sign-in fails the callback, and the grant stays, as the write may land', async () => {
  const [app, user] = [pds.app(), await pds.createAccount()]
  app.sessions.before.set = fail
  const error = await failureOf(signIn(app, user))
  expect(error).toBeInstanceOf(OAuthCallbackError)
  expect([error.code, await pds.countGrants(user.did), app.events.updated]).toEqual(['store_failed', 1, []])
})

test('a directory that is down: the last verified PDS for 24 hours, then a retryable error', async () => {
  const { session, sessions, did } = await pds.signedIn()
  await pds.setDirectoryRunning(false)
  const verifiedAt = ago(23 * HOUR)
  sessions.editTokens(did, { issued_at: verifiedAt })
  await session.getTokenInfo(true)
  await session.getTokenInfo(true)
  expect(sessions.record(did).tokenSet.verified_at).toBe(verifiedAt)

  sessions.editTokens(did, { verified_at: ago(25 * HOUR) })
  expectRetryable(await failureOf(session.getTokenInfo(true)), 'network_failed')
  await pds.setDirectoryRunning(true)
  await session.getTokenInfo(true)
  expect(sessions.record(did).tokenSet).not.toHaveProperty('verified_at')
})

test.each([
  ['moved', 'running'],
  ['gone', 'running'],
  ['moved', 'off, and the app has restarted'],
  ['gone', 'off, and the app has restarted'],
])('a DID that has %s ends the session, when the old PDS is %s', async (what, oldPds) => {
  const first = await pds.signedIn()
  const { did, sessions } = first
  const { client, events, sentOf } = oldPds === 'running' ? first : pds.app({ sessions })
  if (oldPds !== 'running') {
    const off = `http://127.0.0.1:${await freePort()}`
    sessions.editTokens(did, { iss: off, aud: `${off}/` })
  }
  const elsewhere = await serve((_req, res) => {
    const { url } = elsewhere
    res
      .setHeader('content-type', 'application/json')
      .end(JSON.stringify({ resource: url, authorization_servers: [url] }))
  })
  onTestFinished(() => void elsewhere.close())
  await (what === 'moved' ? pds.moveAccount(did, elsewhere.url) : pds.deleteDid(did))
  const error = await failureOf(client.restore(did, true))
  expect(error).toBeInstanceOf(TokenRefreshError)
  expect([error.code, sessions.texts.size, sentOf('refresh')]).toEqual(['account_moved', 0, []])
  expect(events.deleted).toEqual([{ sub: did, cause: error }])
})

test('an instance that lacks the client key names it and keeps the session', async () => {
  const [oldKey, newKey] = await Promise.all(['old', 'new'].map((kid) => WebKey.generate(['ES256'], { kid })))
  const clientMetadata = hostedMetadata('rolling')
  const { client, sessions, did } = await pds.signedIn({ clientMetadata, keyset: [newKey, oldKey] })
  const behind = pds.app({ clientMetadata, keyset: [oldKey], sessions })
  expect((await (await behind.client.restore(did)).fetchHandler(GET_SESSION)).status).toBe(200)
  sessions.expire(did)
  const error = await failureOf(behind.client.restore(did))
  expect(error).toBeInstanceOf(TokenRefreshError)
  expect(error).toMatchObject({ code: 'client_key_missing', message: expect.stringContaining('"new"') })
  expect(await (await client.restore(did)).getTokenInfo()).toMatchObject({ expired: false })
})

test('when a token just issued is rejected too, the session ends once and each caller gets the 401', async () => {
  const { client, session, did, events, intercept, refreshes } = await pds.signedIn()
  await pds.expireAccessTokens(did)
  intercept('refresh', (_sent, forward) => forward().finally(() => pds.expireAccessTokens(did)))
  expect(await times(5, async () => (await session.fetchHandler(GET_SESSION)).status)).toEqual(Array(5).fill(401))
  expect([refreshes(), events.deleted]).toEqual([1, [{ sub: did, cause: expect.any(TokenInvalidError) }]])
  await expect(client.restore(did)).rejects.toBeInstanceOf(TokenInvalidError)
})

test.each([
  ['offline', offline],
  ['while the server hangs', never],
])('signing out succeeds %s, with one event', async (_name, fault) => {
  const { client, session, did, sessions, events, intercept } = await pds.signedIn({ timeouts: { revocation: 200 } })
  intercept('revoke', fault)
  await Promise.all([session.signOut(), client.revoke(did)])
  expect([sessions.texts.size, events.deleted]).toEqual([0, [{ sub: did, cause: expect.any(TokenRevokedError) }]])
})

test('a sign-out elsewhere is seen on the next request, as a session that this client knows nothing of', async () => {
  const { session, sessions, did, events } = await pds.signedIn()
  await pds.app({ sessions, library: await anotherProcess() }).client.revoke(did)
  const error = await failureOf(session.fetchHandler(GET_SESSION))
  expect(error).toBeInstanceOf(TokenRefreshError)
  expect([error.code, events.deleted]).toEqual(['session_not_found', []])
})

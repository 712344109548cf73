// Servers that word things differently, or behave as the reference PDS cannot be made to.
import { TokenRefreshError } from 'atproto-oauth-core'
import { describe, expect, test } from 'vitest'
import { failureOf, GET_SESSION } from '../support/app.ts'
import { DIALECTS } from '../support/fake/dialects.ts'
import { fakeNetwork, ISSUER, PDS } from '../support/fake/network.ts'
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

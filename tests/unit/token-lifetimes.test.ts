// Tokens whose `expires_in` is 0, or missing.
import { createTestNetwork } from 'atproto-oauth-core/testing'
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import { createApp, failureOf, GET_SESSION } from '../support/app.ts'
import { fakeNetwork } from '../support/fake/network.ts'
import { amended, invalidToken, offline } from '../support/faults.ts'

const DAY = 86_400_000
const wait = (ms: number) => vi.setSystemTime(Date.now() + ms)
beforeEach(() => void vi.useFakeTimers({ toFake: ['Date'] }))
afterEach(() => vi.useRealTimers())

/** Signed in at a server that says `expires_in` of every token. */
async function signedIn(expires_in: unknown, { dropsIssuedAt = false, fields = {} } = {}) {
  const network = fakeNetwork()
  const app = network.app()
  if (dropsIssuedAt) {
    app.sessions.set = async (key, text) => void app.sessions.texts.set(key, text.replace(/"issued_at":"[^"]*",/, ''))
  }
  for (const kind of ['code', 'refresh']) app.intercept(kind, amended({ expires_in, ...fields }))
  const session = await network.signIn(app)
  async function refreshesAfter(ms: number) {
    wait(ms)
    for (let call = 0; call < 5; call++) await session.getTokenInfo()
    return app.refreshes()
  }
  return { ...app, network, session, refreshesAfter }
}

describe('expires_in: 0', () => {
  test("in a grant's last second ends the session, and does not make it last for ever", async () => {
    const network = createTestNetwork()
    const account = await network.createAccount()
    const { client, sessions } = createApp(network.clientOptions)
    const { searchParams } = await network.approve(await client.authorize(account.handle), { account })
    await client.callback(searchParams)
    wait(14 * DAY - 900)
    const session = await client.restore(account.did)
    expect(await session.getTokenInfo()).toMatchObject({ expiresAt: new Date(), expired: true })
    wait(20 * DAY)
    expect([(await failureOf(client.restore(account.did))).code, sessions.texts.size]).toEqual(['grant_invalid', 0])
  })

  test.each([0, '0'])('as %j of every token costs one refresh a minute', async (zero) => {
    const { refreshesAfter, session } = await signedIn(zero)
    expect([await refreshesAfter(59_999), await refreshesAfter(1), await refreshesAfter(59_999)]).toEqual([0, 1, 1])
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  })

  test('costs no more on a store that drops issued_at', async () => {
    const { refreshesAfter } = await signedIn(0, { dropsIssuedAt: true })
    expect([await refreshesAfter(0), await refreshesAfter(59_999), await refreshesAfter(1)]).toEqual([1, 1, 2])
  })

  test('and a PDS that rejects the new token cost one refresh, and not the session', async () => {
    const { session, intercept, refreshes, events } = await signedIn(0)
    intercept('xrpc', invalidToken)
    expect([(await session.fetchHandler(GET_SESSION)).status, refreshes(), events.deleted]).toEqual([401, 1, []])
  })
})

describe('no expires_in', () => {
  test.each([undefined, null])('as %j means a refresh a day, and no expiresAt', async (none) => {
    const { refreshesAfter, session } = await signedIn(none)
    expect([await refreshesAfter(DAY - 1), await refreshesAfter(1), await refreshesAfter(DAY - 1)]).toEqual([0, 1, 1])
    expect(await session.getTokenInfo()).not.toHaveProperty('expiresAt')
  })

  test('costs no more on a store that drops issued_at', async () => {
    const { refreshesAfter } = await signedIn(null, { dropsIssuedAt: true })
    expect([await refreshesAfter(0), await refreshesAfter(DAY - 1), await refreshesAfter(1)]).toEqual([1, 1, 2])
  })

  test('finds out that the grant has ended', async () => {
    const { network, session } = await signedIn(null)
    network.server.grants[0].live = false
    wait(DAY)
    expect((await failureOf(session.getTokenInfo())).code).toBe('grant_invalid')
  })

  test('keeps the token if that refresh fails', async () => {
    const { refreshesAfter, intercept, events } = await signedIn(null)
    intercept('refresh', offline)
    expect([await refreshesAfter(DAY), events.errors.map(({ code }) => code)]).toEqual([0, ['network_failed']])
  })

  test('and no refresh token leave the session alone', async () => {
    const { refreshesAfter, events } = await signedIn(null, { fields: { refresh_token: undefined } })
    expect([await refreshesAfter(30 * DAY), events.deleted, events.errors]).toEqual([0, [], []])
  })
})

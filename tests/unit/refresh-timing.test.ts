import { createWebRuntime } from 'atproto-oauth-core/web'
import { describe, expect, test, vi } from 'vitest'
import { GET_SESSION, never } from '../support/app.ts'
import { fakeNetwork, SERVER_METADATA } from '../support/fake/network.ts'
import { anotherProcess, heldAnswer, json, skipAhead } from '../support/faults.ts'

test.each([
  // Seconds of life, seconds left, the random byte, and whether that is early enough.
  [3600, 70, 255, false],
  [3600, 50, 255, true],
  [3600, 50, 0, false],
  [3600, 25, 0, true],
  [20, 10, 255, false],
  [20, 3.9, 255, true],
  [20, 1.9, 0, true],
  [300, 70, 255, false],
])('a token of %i s with %d s left and jitter %i is refreshed: %s', async (life, left, jitter, isRefreshed) => {
  const runtime = createWebRuntime()
  const getRandomValues = (length: number) => (length === 1 ? Uint8Array.of(jitter) : runtime.getRandomValues(length))
  const app = await fakeNetwork().signedIn({ runtimeImplementation: { ...runtime, getRandomValues } })
  const at = (seconds: number) => new Date(Date.now() + seconds * 1000).toISOString()
  app.sessions.editTokens(app.did, { issued_at: at(left - life), expires_at: at(left) })
  await app.client.restore(app.did)
  expect(app.refreshes()).toBe(Number(isRefreshed))
})

describe('without a shared lock', () => {
  test.each([
    ['invalid_grant', undefined],
    ['500', json(500, { error: 'server_error' })],
  ])("the loser of a race, told %s before the winner has saved, takes the winner's tokens", async (_name, fault) => {
    const network = fakeNetwork('reference', { reuseEndsGrant: false })
    const winner = await network.signedIn()
    const { sessions, did } = winner
    const loser = network.app({ sessions, library: await anotherProcess() })
    const answer = heldAnswer()
    winner.intercept('refresh', answer.interceptor)
    loser.intercept('refresh', async (_sent, forward) => {
      const response = await (fault ?? forward)()
      if ((await response.clone().json()).error !== 'use_dpop_nonce') setTimeout(answer.release, 20)
      return response
    })
    sessions.expire(did)
    const winning = winner.client.restore(did)
    await answer.arrived
    const session = await loser.client.restore(did)
    await winning
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
    expect([sessions.texts.size, loser.events.deleted]).toEqual([1, []])
  })
})

describe('old server metadata', () => {
  test('does not make restore() wait, and is revalidated in the background, once', async () => {
    const network = fakeNetwork()
    const { client, did, intercept, sentOf } = await network.signedIn()
    network.edit(SERVER_METADATA, { op_tos_uri: 'https://example.com/new' })
    const answer = heldAnswer()
    intercept('server', answer.interceptor)
    skipAhead(20 * 60_000)
    for (let count = 0; count < 3; count++)
      expect((await client.restore(did)).serverMetadata.op_tos_uri).toBeUndefined()
    answer.release()
    await vi.waitFor(async () => expect((await client.restore(did)).serverMetadata.op_tos_uri).toBeDefined())
    expect(sentOf('server')).toHaveLength(2)
  })

  test('serves a refresh while its source fails', async () => {
    const { client, did, intercept, refreshes } = await fakeNetwork().signedIn({ timeouts: { discovery: 1000 } })
    intercept('server', never)
    skipAhead(2 * 3_600_000)
    await client.restore(did)
    expect(refreshes()).toBe(1)
  })
})

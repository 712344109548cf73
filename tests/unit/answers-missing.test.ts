// restore() with a good token, when the authorization server does not answer.
import { afterEach, expect, test, vi } from 'vitest'
import { GET_SESSION, never } from '../support/app.ts'
import { deferred } from '../support/deferred.ts'
import { fakeNetwork, ISSUER } from '../support/fake/network.ts'
import { offline, skipAhead } from '../support/faults.ts'

class MapCache extends Map {
  del = (key: string) => this.delete(key)
}

afterEach(() => void vi.useRealTimers())

async function newInstance() {
  const network = fakeNetwork()
  const { sessions, did } = await network.signedIn()
  const cache = new MapCache()
  const app = network.app({ sessions, authorizationServerMetadataCache: cache })
  return { ...app, did, cache }
}

test('a server that hangs costs two seconds once, and its late answer fills the metadata in', async () => {
  const { client, did, intercept, sentOf } = await newInstance()
  const gate = deferred()
  const asked = deferred()
  intercept('server', (_sent, forward) => gate.promise.then(forward, asked.resolve()))
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  const restoring = client.restore(did)
  await asked.promise
  await vi.advanceTimersByTimeAsync(2000)
  const session = await restoring
  // No more time passes, so these cannot be waiting for anything.
  expect((await (await client.restore(did)).fetchHandler(GET_SESSION)).status).toBe(200)
  expect([session.serverMetadata, sentOf('server').length]).toEqual([{ issuer: ISSUER }, 1])

  vi.useRealTimers()
  gate.resolve()
  await vi.waitFor(() => expect(session.serverMetadata.token_endpoint).toBe(`${ISSUER}/oauth/token`))
})

test.each(['a later restore()', 'a refresh'])(
  'a failure is not cached or retried at once, and %s mends it',
  async (by) => {
    const { client, did, intercept, sentOf, cache } = await newInstance()
    const recover = intercept('server', offline)
    const session = await client.restore(did)
    for (let count = 0; count < 5; count++) await client.restore(did)
    expect([session.serverMetadata, sentOf('server').length, cache.size]).toEqual([{ issuer: ISSUER }, 1, 0])

    recover()
    if (by !== 'a refresh') skipAhead(30_000)
    await client.restore(did, by === 'a refresh')
    await vi.waitFor(() => expect(session.serverMetadata.token_endpoint).toBe(`${ISSUER}/oauth/token`))
    expect([Object.isFrozen(session.serverMetadata), cache.size]).toEqual([true, 1])
  },
)

test('the retry holds up no call', async () => {
  const { client, did, intercept, sentOf } = await newInstance()
  intercept('server', offline)
  await client.restore(did)
  intercept('server', never)
  skipAhead(30_000)
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  expect((await (await client.restore(did)).fetchHandler(GET_SESSION)).status).toBe(200)
  expect(sentOf('server')).toHaveLength(2)
})

test("with the app's caches filled, a new instance restores and calls with one request", async () => {
  const network = fakeNetwork()
  const caches = { authorizationServerMetadataCache: new MapCache(), dpopNonceCache: new MapCache() }
  const { session, sessions, did } = await network.signedIn(caches)
  await session.fetchHandler(GET_SESSION)
  const { client, sent } = network.app({ sessions, ...caches })
  const restored = await client.restore(did)
  await restored.fetchHandler(GET_SESSION)
  expect([sent.map(({ kind, status }) => [kind, status]), restored.serverMetadata]).toEqual([
    [['xrpc', 200]],
    session.serverMetadata,
  ])
})

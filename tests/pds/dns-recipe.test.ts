// The recipe of docs/reference/security.md. DNS and TLS are replaced by recorders, so nothing connects.
import dns from 'node:dns'
import { syncBuiltinESMExports } from 'node:module'
import { Socket } from 'node:net'
import tls from 'node:tls'
import { unicastFetchWrap } from '@atproto-labs/fetch-node'
import { createAuth } from 'atproto-oauth-core/server'
import { afterEach, expect, test, vi } from 'vitest'
import { createApp, failureOf, GET_SESSION } from '../support/app.ts'
import { fakeNetwork } from '../support/fake/network.ts'

afterEach(() => {
  vi.restoreAllMocks()
  syncBuiltinESMExports()
})

/** Makes every name resolve to `address`. Gives the addresses that a socket would have been opened to. */
function resolveAllTo(address: string) {
  const reached: string[] = []
  // Only the recorder below learns the address, so a real socket would have nowhere to go.
  const recording = {}
  vi.spyOn(dns, 'lookup').mockImplementation((_name, options, done) =>
    options === recording ? done(null, address, 4) : done(new Error('not recorded')),
  )
  vi.spyOn(tls, 'connect').mockImplementation(({ host, lookup = dns.lookup }) => {
    const socket = new Socket()
    lookup(host, recording, (refusal, resolved) => {
      if (!refusal) reached.push(resolved)
      setImmediate(() => socket.destroy(refusal ?? new Error('recorded')))
    })
    return socket
  })
  syncBuiltinESMExports()
  return reached
}

test.each([
  ['without', '10.0.0.1', true],
  ['with', '10.0.0.1', false],
  ['with', '127.0.0.1', false],
  ['with', '172.32.0.1', true],
])('%s the recipe, a public name for %s is reached: %s', async (recipe, address, isReached) => {
  const reached = resolveAllTo(address)
  const { client } = createApp({ fetch: recipe === 'with' ? unicastFetchWrap() : fetch })
  expect((await failureOf(client.authorize('https://pds.example.com'))).code).toBe('network_failed')
  // A server that fails as a PDS is also tried as an entryway.
  expect([...new Set(reached)]).toEqual(isReached ? [address] : [])
})

test('a whole session runs through the recipe', async () => {
  const network = fakeNetwork()
  const { session } = await network.signedIn({ fetch: unicastFetchWrap({ fetch: network.clientOptions.fetch }) })
  await session.getTokenInfo(true)
  expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  await session.signOut()
  expect(network.server.liveGrants()).toEqual([])
})

test('with createAuth(), a fetch with a guard of its own, as docs/reference/security.md has it, keeps that guard', async () => {
  resolveAllTo('10.0.0.1')
  for (const query of ['resolveTxt', 'resolve4', 'resolve6'] as const) {
    vi.spyOn(dns.promises, query).mockRejectedValue(Object.assign(new Error('unknown'), { code: 'ENOTFOUND' }))
  }
  const sent = vi.fn(async () => new Response(null, { status: 503 }))
  const client = await createAuth({ origin: 'http://127.0.0.1:3000', fetch: unicastFetchWrap({ fetch: sent }) }).client
  expect((await failureOf(client.authorize('https://pds.example.com'))).code).toBe('server_unavailable')
  expect(sent).toHaveBeenCalledWith(expect.any(String), expect.objectContaining({ dispatcher: expect.anything() }))
})

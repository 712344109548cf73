// The five cache options of the official client.
import { afterEach, expect, test, vi } from 'vitest'
import { fail, GET_SESSION, never } from '../support/app.ts'
import { fakeNetwork, HANDLE, ISSUER, PDS, PLC } from '../support/fake/network.ts'

const NAMES = [
  'handleCache',
  'didCache',
  'protectedResourceMetadataCache',
  'authorizationServerMetadataCache',
  'dpopNonceCache',
]
const LOOK_UPS = ['handle', 'did', 'resource', 'server']

class MapCache extends Map {
  del = (key: string) => this.delete(key)
}

const cachesOf = (create: () => object): Record<string, any> =>
  Object.fromEntries(NAMES.map((name) => [name, create()]))
const kindsOf = ({ sent }: { sent: { kind: string }[] }) => sent.map(({ kind }) => kind)

afterEach(() => void vi.useRealTimers())

test('they are filled under the official keys, and spare a new client every look-up', async () => {
  const network = fakeNetwork()
  const caches = cachesOf(() => new MapCache())
  const first = network.app(caches)
  await first.client.authorize(HANDLE)
  expect(kindsOf(first)).toEqual([...LOOK_UPS, 'par', 'par'])
  expect(NAMES.map((name) => [...caches[name].keys()])).toEqual([[HANDLE], [network.did], [PDS], [ISSUER], [ISSUER]])

  const second = network.app(caches)
  await second.client.getServerMetadata(HANDLE)
  expect(kindsOf(second)).toEqual([])
})

test('a sign-in on a new client asks for the account afresh, and falls back on them', async () => {
  const network = fakeNetwork()
  const caches = cachesOf(() => new MapCache())
  await network.app(caches).client.authorize(HANDLE)
  const second = network.app(caches)
  second.intercept('handle', fail)
  second.intercept('did', fail)
  await second.client.authorize(HANDLE)
  expect(kindsOf(second)).toEqual(['handle', 'did', 'par'])
})

test('after five minutes a running client asks the network, whatever they hold', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  const app = fakeNetwork().app(cachesOf(() => new MapCache()))
  const lookUpsAfter = async (minutes: number) => {
    vi.advanceTimersByTime(minutes * 60_000)
    app.sent.length = 0
    await app.client.getServerMetadata(HANDLE)
    return kindsOf(app)
  }
  expect([await lookUpsAfter(0), await lookUpsAfter(4.9), await lookUpsAfter(0.2)]).toEqual([LOOK_UPS, [], LOOK_UPS])
})

test('a cached DID document never vouches for an issuer', async () => {
  const network = fakeNetwork()
  const caches = cachesOf(() => new MapCache())
  const first = network.app(caches)
  const params = await network.begin(first)
  network.documents.delete(`${PLC}/${network.did}`)
  const { client } = network.app({ ...caches, states: first.states })
  await expect(client.callback(params)).rejects.toMatchObject({ code: 'issuer_mismatch' })
})

test.each([
  ['throws', fail],
  ['rejects', async () => fail()],
  ['hangs', never],
  ['holds nonsense', async () => ({ nonsense: true })],
])('one that %s is a miss', async (_fault, method) => {
  const app = await fakeNetwork().signedIn(cachesOf(() => ({ get: method, set: method, del: method })))
  await app.client.restore(app.did, true)
  expect((await app.session.fetchHandler(GET_SESSION)).status).toBe(200)
  expect(kindsOf(app).slice(0, 4)).toEqual(LOOK_UPS)
})

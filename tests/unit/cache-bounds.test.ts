// What gives way at each bound, and what must not. tests/registry/package/strangers.test.ts weighs the heap.
import { createAuth } from 'atproto-oauth-core/server'
import { jsonStore, memoryStore } from 'atproto-oauth-core/web'
import { expect, onTestFinished, test, vi } from 'vitest'
import { memoryStores } from '../../src/kits/server/setup/memory-stores.ts'
import { failureOf, TextRecords } from '../support/app.ts'
import { didDocument, fakeNetwork, HANDLE, ISSUER, newDid, PDS, PLC, SERVER_METADATA } from '../support/fake/network.ts'

const padding = Array.from({ length: 100_000 }, () => ({}))

test('documents that are too heavy to keep still sign in, with all of their members', async () => {
  const network = fakeNetwork()
  network.edit(`${PLC}/${network.did}`, { padding })
  network.edit(SERVER_METADATA, { padding })
  const { client, session } = await network.signedIn()
  expect(session.serverMetadata.padding).toHaveLength(padding.length)
  expect((await client.identityResolver.resolve(network.did)).didDoc.padding).toHaveLength(padding.length)
})

test('a thousand ordinary documents of each kind stay cached, also after heavy ones', async () => {
  const network = fakeNetwork()
  const { client, sent } = network.app()
  const add = (host: string, fields = {}) => {
    const [did, origin] = [newDid(), `https://${host}`]
    const metadata = JSON.parse(JSON.stringify(network.documents.get(SERVER_METADATA)).replaceAll(ISSUER, origin))
    const resource = { resource: origin, authorization_servers: [origin] }
    network.documents.set(`${PLC}/${did}`, { ...didDocument(did, host, origin), ...fields })
    network.documents.set(`${origin}/.well-known/oauth-protected-resource`, resource)
    network.documents.set(`${origin}/.well-known/oauth-authorization-server`, {
      ...metadata,
      protected_resources: [origin],
      ...fields,
    })
    return did
  }
  const dids = Array.from({ length: 1000 }, (_, index) => add(`host${index}.example.com`))
  for (const did of dids) await client.getServerMetadata(did)
  for (let count = 0; count < 3; count++) await client.identityResolver.resolve(add('heavy.invalid', { padding }))
  sent.length = 0
  for (const did of dids) await client.getServerMetadata(did)
  expect(sent).toEqual([])
})

test.each([
  ['of 40,000 members', Array.from({ length: 40_000 }, (_, index) => `"m${index}":0`).join()],
  ['of numbers that grow when they are written', `"padding":[${Array(100_000).fill('1e20')}]`],
])('a document %s, which is heavy even as text, is refused', async (_name, members) => {
  for (const kind of ['did', 'server']) {
    const { client, intercept } = fakeNetwork().app()
    intercept(kind, async (_sent, forward) => {
      const text = (await (await forward()).text()).replace('{', `{${members},`)
      return new Response(text, { headers: { 'content-type': 'application/json' } })
    })
    expect((await failureOf(client.authorize(HANDLE))).code).toBe('response_too_large')
  }
})

test.each([
  ['did', PDS, 'server_not_found'],
  ['resource', ISSUER, 'response_invalid'],
  ['server', `${ISSUER}/oauth/par`, 'response_invalid'],
])('a URL of over 2,048 characters in the %s document is not used', async (kind, url, code) => {
  const { client, intercept, sent } = fakeNetwork().app()
  intercept(kind, async (_sent, forward) => {
    const text = await (await forward()).text()
    return Response.json(JSON.parse(text.replace(url, `https://${'a'.repeat(2048)}.example.com`)))
  })
  expect((await failureOf(client.authorize(HANDLE))).code).toBe(code)
  expect(sent.at(-1).kind).toBe(kind)
})

test('memoryStore() keeps the newest 10,000 pending sign-ins', async () => {
  const store = memoryStore<any>()
  const pending = { iss: ISSUER, verifier: 'v'.repeat(43), appState: 's'.repeat(200), createdAt: Date.now() }
  for (let index = 0; index <= 10_000; index++) await store.set(`${index}`, pending)
  expect([await store.get('0'), await store.get('1')]).toEqual([undefined, pending])
})

test('a memoryStore() that is full of sessions refuses new ones, and still saves a refresh', async () => {
  const store = memoryStore<any>()
  const sessionOf = (length: number) => ({ tokenSet: { access_token: 'a'.repeat(length) } })
  await store.set('first', sessionOf(600))
  for (const length of [60_000, 1]) {
    const filling = async () => {
      for (let index = 0; index < 10_000; index++) await store.set(`${length} ${index}`, sessionOf(length))
    }
    expect((await failureOf(filling())).code).toBe('store_failed')
  }
  await store.set('first', sessionOf(800))
  expect((await failureOf(store.set('first', sessionOf(60_000)))).code).toBe('store_failed')
  expect(await store.get('first')).toEqual(sessionOf(800))
  await store.del('60000 0')
  await store.set('newcomer', sessionOf(600))
})

// Not through the routes, where ten times as many as fill it would take minutes.
test("in /server's memory, neither receipts nor other logins push a login out", async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  onTestFinished(() => void vi.useRealTimers())
  const { loginStore } = memoryStores('flooded')
  const add = (key: string, ttlMs = 1000) => loginStore.compareAndSet(key, undefined, 'x'.repeat(10_000), ttlMs)
  await add('account:first', 60_000)
  for (let index = 0; index < 25_000; index++) await add(`callback:${index}`)
  expect(await loginStore.get('callback:24000')).toBeUndefined()
  expect(await loginStore.get('callback:24999')).toBeDefined()

  const outcomes = await Promise.allSettled(Array.from({ length: 25_000 }, (_, index) => add(`account:${index}`)))
  expect(outcomes.filter(({ status }) => status === 'fulfilled').length).toBeLessThan(2500)
  vi.advanceTimersByTime(1000)
  expect(await add('account:after those have expired')).toBe(true)
  expect(await loginStore.get('account:first')).toBeDefined()
})

test("/server keeps a form's handle with the sign-in only if it is short", async () => {
  const network = fakeNetwork()
  const states = new TextRecords()
  const origin = 'http://127.0.0.1:3000'
  const auth = createAuth({ origin, ...network.clientOptions, stateStore: jsonStore(states) })
  for (const handle of [HANDLE, HANDLE.padEnd(2048, '\v')]) {
    await auth.handle(new Request(`${origin}/oauth/sign-in`, { method: 'POST', body: new URLSearchParams({ handle }) }))
  }
  const kept = [...states.texts.keys()].map((state) => JSON.parse(states.record(state).appState).handle)
  expect(kept).toEqual([HANDLE, ''])
})

import { expect, test } from 'vitest'
import { fail, failureOf } from '../support/app.ts'
import { didDocument, fakeNetwork, HANDLE, ISSUER, newDid, PDS, PLC } from '../support/fake/network.ts'
import { json } from '../support/faults.ts'

/** A session in a client that has looked nothing up yet. */
async function restored(options = {}) {
  const network = fakeNetwork()
  const { sessions, did } = await network.signedIn()
  const app = network.app({ sessions, ...options })
  return { network, app, did, session: await app.client.restore(did) }
}

test('getHandle() gives the handle, and asks once for many calls', async () => {
  const { app, session } = await restored()
  expect([await session.getHandle(), await session.getHandle()]).toEqual([HANDLE, HANDLE])
  expect([app.sentOf('did').length, app.sentOf('handle').length]).toEqual([1, 1])
})

test.each([
  ['points to another account', ({ handles }) => handles.set(HANDLE, newDid())],
  ['points nowhere', ({ handles }) => handles.clear()],
  ['is not claimed', ({ edit, did }) => edit(`${PLC}/${did}`, { alsoKnownAs: [] })],
  ['is no handle', ({ edit, did }) => edit(`${PLC}/${did}`, didDocument(did, '<b>kim</b>'))],
])('getHandle() gives undefined when the handle %s', async (_name, change) => {
  const { network, session } = await restored()
  change(network)
  expect(await session.getHandle()).toBeUndefined()
})

test.each([
  ['handle', fail],
  ['handle', json(503, {})],
  ['did', fail],
  ['did', json(503, {})],
])('getHandle() throws a retryable error while the %s look-up fails, then recovers (%#)', async (kind, fault) => {
  const { app, session } = await restored()
  const mend = app.intercept(kind, fault)
  expect(await failureOf(session.getHandle())).toMatchObject({ retryable: true })
  mend()
  expect(await session.getHandle()).toBe(HANDLE)
})

test('getHandle() names a missing handleResolver', async () => {
  const { session } = await restored({ handleResolver: undefined })
  expect(await failureOf(session.getHandle())).toMatchObject({ code: 'handle_resolver_missing' })
})

test('getServerMetadata() takes what authorize() takes, starts no sign-in, and saves it the metadata', async () => {
  const { app, did } = fakeNetwork()
  const { client, sent, states } = app()
  for (const input of [HANDLE, did, PDS, ISSUER]) expect((await client.getServerMetadata(input)).issuer).toBe(ISSUER)
  expect(states.texts.size).toBe(0)
  sent.length = 0
  await client.authorize(HANDLE)
  expect(new Set(sent.map(({ kind }) => kind))).toEqual(new Set(['handle', 'did', 'par']))

  expect(await failureOf(client.getServerMetadata('nobody.example.com'))).toMatchObject({ code: 'handle_not_found' })
  const signal = AbortSignal.abort()
  expect(await failureOf(client.getServerMetadata(HANDLE, { signal }))).toBe(signal.reason)
})

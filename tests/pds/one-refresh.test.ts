// However many ask, a token is refreshed once, and a spent one is never sent again.
import { describe, expect, test, vi } from 'vitest'
import { type App, GET_SESSION, TextRecords } from '../support/app.ts'
import { anotherProcess, heldAnswer, invalidToken, sharedLock, times } from '../support/faults.ts'
import { signIn, useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()

const statusOf = async ({ client }: Pick<App, 'client'>, did: string) =>
  (await (await client.restore(did, false)).fetchHandler(GET_SESSION)).status
const sentTokens = (...apps: Pick<App, 'sentOf'>[]) =>
  apps.flatMap((app) => app.sentOf('refresh')).filter(({ headers }) => hasNonce(headers)).length
const hasNonce = (headers: Headers) =>
  atob(headers.get('dpop')!.split('.')[1].replace(/[-_]/g, 'A')).includes('"nonce"')

test('a good token costs one read and no lock', async () => {
  const { requestLock, names } = sharedLock()
  const { session, sessions } = await pds.signedIn({ requestLock })
  names.length = 0
  sessions.before.get = vi.fn()
  expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  expect(sessions.before.get).toHaveBeenCalledOnce()
  expect(names).toEqual([])
})

test('signing in, refreshing and signing out write under the official lock name', async () => {
  const { requestLock, held } = sharedLock()
  const [sessions, locksAtWrite] = [new TextRecords(), [] as string[][]]
  sessions.before.set = sessions.before.del = () => locksAtWrite.push([...held])
  const { session, did } = await pds.signedIn({ requestLock, sessions })
  await session.getTokenInfo(true)
  await session.signOut()
  expect(locksAtWrite).toEqual(Array(3).fill([`@atproto-oauth-client-${did}`]))
})

const fleets = {
  'one client': async (first: App) => [first],
  'clients in one process': async (first: App) => [
    first,
    ...(await times(3, () => pds.app({ sessions: first.sessions }))),
  ],
  'processes with a lock': async (first: App, requestLock) => [
    pds.app({ sessions: first.sessions, requestLock, library: await anotherProcess() }),
    pds.app({ sessions: first.sessions, requestLock, library: await anotherProcess() }),
    pds.app({ sessions: first.sessions, requestLock, library: await anotherProcess() }),
  ],
}

describe.each(Object.keys(fleets))('fifty requests through %s', (fleet) => {
  test.each(['expired', 'rejected'])('cause one refresh of a token that is %s', async (why) => {
    const first = await pds.signedIn()
    const { did, sessions } = first
    const apps = await fleets[fleet](first, sharedLock().requestLock)
    if (why === 'expired') sessions.expire(did)
    else sessions.editTokens(did, { access_token: 'not-the-token' })
    expect(await times(50, (index) => statusOf(apps[index % apps.length], did))).toEqual(Array(50).fill(200))
    expect(sentTokens(...apps)).toBe(1)
  })
})

test('requests that share a refresh share its lock too', async () => {
  const { requestLock, names } = sharedLock()
  const { session, sessions, did } = await pds.signedIn({ requestLock })
  sessions.expire(did)
  names.length = 0
  await times(20, () => session.fetchHandler(GET_SESSION))
  expect(names).toHaveLength(1)
})

test('a request overtaken by one refresh after another uses the newest token, and ends nothing', async () => {
  const lock = sharedLock()
  const app = await pds.signedIn(lock)
  const neighbour = pds.app({ sessions: app.sessions, ...lock, library: await anotherProcess() })
  app.sessions.editTokens(app.did, { access_token: 'not-the-token' })
  let attempt = 0
  app.intercept('xrpc', async (_sent, forward) => {
    // The first 401 makes this instance refresh. Its new token, and the next, are overtaken on the way.
    if ([2, 3].includes(++attempt)) await neighbour.client.restore(app.did, true)
    return forward()
  })
  expect((await app.session.fetchHandler(GET_SESSION)).status).toBe(200)
  expect([app.refreshes(), neighbour.refreshes(), app.events.deleted]).toEqual([1, 2, []])
})

test("a neighbour's token that is rejected gets a refresh, as it was not just issued to us", async () => {
  const lock = sharedLock()
  const app = await pds.signedIn(lock)
  const neighbour = pds.app({ sessions: app.sessions, ...lock, library: await anotherProcess() })
  let attempt = 0
  app.intercept('xrpc', async (_sent, forward) => {
    if (++attempt === 1) await neighbour.client.restore(app.did, true)
    return attempt === 2 ? invalidToken() : forward()
  })
  expect((await app.session.fetchHandler(GET_SESSION)).status).toBe(200)
  expect([app.refreshes(), app.events.deleted]).toEqual([1, []])
})

test('a lagging replica hands back spent tokens, and their successor is used', async () => {
  const app = await pds.signedIn()
  const { session, sessions, did } = app
  sessions.expire(did)
  sessions.stale = new Map(sessions.texts)
  for (let round = 0; round < 3; round++) await session.getTokenInfo(true)
  expect(await statusOf(pds.app({ sessions }), did)).toBe(200)
  const tokens = app.sentOf('refresh').map(({ form }) => form.get('refresh_token'))
  expect([tokens.length, new Set(tokens).size, await pds.countGrants(did)]).toEqual([3, 3, 1])
  sessions.stale = undefined
  expect(await statusOf(pds.app({ sessions, library: await anotherProcess() }), did)).toBe(200)
})

test('a session object from before a new sign-in works with the new key and tokens', async () => {
  const app = await pds.signedIn()
  await signIn(app, app.user)
  await app.session.getTokenInfo(true)
  expect((await app.session.fetchHandler(GET_SESSION)).status).toBe(200)
  expect([await pds.countGrants(app.did), app.events.updated.length, app.events.deleted]).toEqual([1, 3, []])
})

test('a refresh that was sent is saved, though its caller has left, and before any other request', async () => {
  const app = await pds.signedIn()
  const { session, sessions, did, sent } = app
  const answer = heldAnswer()
  app.intercept('refresh', answer.interceptor)
  sessions.expire(did)
  const [controller, reason] = [new AbortController(), new Error('left')]
  const request = session.fetchHandler(GET_SESSION, { signal: controller.signal })
  await answer.arrived
  controller.abort(reason)
  await expect(request).rejects.toBe(reason)
  answer.release()
  await vi.waitFor(() => expect(app.events.updated).toHaveLength(2), 5000)
  expect(sent.at(-1)!.kind).toBe('refresh')
  expect(await statusOf(pds.app({ sessions, library: await anotherProcess() }), did)).toBe(200)
})

test('a token of twenty seconds is not refreshed on every request', async () => {
  await pds.setAccessTokenLifetime(20_000)
  const { session, refreshes } = await pds.signedIn()
  for (let count = 0; count < 10; count++) await session.fetchHandler(GET_SESSION)
  expect(refreshes()).toBe(0)
})

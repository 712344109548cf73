// What it costs to show a handle on every page.
import { describe, expect, test } from 'vitest'
import { never } from '../support/app.ts'
import { type Crowd, gauge, slowest, tally, withCrowd } from '../support/fake/crowd.ts'
import { didDocument, HANDLE, newDid, PLC } from '../support/fake/network.ts'
import { json } from '../support/faults.ts'

const MINUTE = 60_000
const lookUps = ({ sentOf }: Crowd) => [sentOf('did').length, sentOf('handle').length]

test(
  '30,000 people cost one check each in five minutes, however many pages they load',
  withCrowd(async (crowd) => {
    const { handles, documents } = crowd.network
    const asked = { did: 0, handle: 0 }
    const inFlight = gauge()
    const counting = (kind: string, find: (key: string) => unknown) => ({
      resolve: (key: string) => inFlight.watch(async () => ++asked[kind] && find(key)),
    })
    const { client } = crowd.newApp({
      didResolver: counting('did', (did) => documents.get(`${PLC}/${did}`)),
      handleResolver: counting('handle', (handle) => handles.get(handle)),
    })
    const dids = crowd.addAccounts(30_000, { isExpired: false })
    const sessions = await Promise.all(dids.map((did) => client.restore(did)))
    const pageForEach = () => Promise.all(sessions.map((session) => session.getHandle()))

    for (let page = 0; page < 3; page++) {
      expect(await pageForEach()).toEqual(dids.map((did) => `${did.slice(8)}.example.com`))
      await crowd.time.sleep(2 * MINUTE)
    }
    expect(asked).toEqual({ did: 30_000, handle: 30_000 })
    await sessions[0].getHandle()
    expect([asked.did, inFlight.most]).toEqual([30_001, 32])
  }),
  300_000,
)

test(
  'a handle that points nowhere is not asked about on every page either',
  withCrowd(async (crowd) => {
    const session = await crowd.client.restore(crowd.network.did)
    crowd.network.handles.clear()
    for (let page = 0; page < 5; page++) expect(await session.getHandle()).toBeUndefined()
    expect(lookUps(crowd)).toEqual([1, 1])
  }),
)

test(
  "a sign-in's look-ups serve the first page, and count from when they were made",
  withCrowd(async (crowd) => {
    const session = await crowd.network.signIn(crowd)
    crowd.sent.length = 0
    await crowd.time.sleep(4 * MINUTE)
    expect([await session.getHandle(), lookUps(crowd)]).toEqual([HANDLE, [0, 0]])
    await crowd.time.sleep(MINUTE)
    expect([await session.getHandle(), lookUps(crowd)]).toEqual([HANDLE, [1, 1]])
  }),
)

test(
  "one handle that hangs fails nobody else's, whether it is asked for often or is already paused",
  withCrowd(async (crowd) => {
    const dids = crowd.addAccounts(101, { isExpired: false })
    const [dead, ...others] = await Promise.all(dids.map((did) => crowd.client.restore(did)))
    crowd.intercept('handle', (sent, forward) =>
      sent.url.search.includes(dead.did.slice(8)) ? never() : crowd.after(100)(sent, forward),
    )
    const list = (sessions) => Promise.all(sessions.map((session) => crowd.timed(() => session.getHandle())))
    const outcomes = await list([...Array(32).fill(dead), ...others.slice(0, 50)])
    expect([tally(outcomes), slowest(outcomes.slice(32))]).toEqual([{ timeout: 32, ok: 50 }, 200])

    await crowd.time.sleep(8000)
    await list([dead])
    expect(tally(await list([dead, ...others.slice(50)]))).toEqual({ timeout: 1, ok: 50 })
  }),
)

test(
  'a job gets all of its handles while most look-ups are quick, however long that takes',
  withCrowd(async (crowd) => {
    const dids = crowd.addAccounts(1000, { isExpired: false })
    const sessions = await Promise.all(dids.map((did) => crowd.client.restore(did)))
    let asked = 0
    crowd.intercept('handle', (sent, forward) => crowd.after(++asked % 5 ? 1200 : 2500)(sent, forward))
    const outcomes = await Promise.all(sessions.map((session) => crowd.timed(() => session.getHandle())))
    expect(tally(outcomes)).toEqual({ ok: 1000 })
    expect(slowest(outcomes)).toBeGreaterThan(15_000)
  }),
)

test(
  'slow look-ups hold no page in the queue for long, and their results serve the next',
  withCrowd(async (crowd) => {
    const dids = crowd.addAccounts(1000, { isExpired: false })
    const sessions = await Promise.all(dids.map((did) => crowd.client.restore(did)))
    for (const kind of ['did', 'handle']) crowd.intercept(kind, crowd.after(1400))
    const pages = []
    for (const session of sessions) {
      pages.push(crowd.timed(() => session.getHandle()))
      await crowd.time.sleep(5)
    }
    expect(slowest(await Promise.all(pages))).toBe(3000)

    await crowd.time.sleep(MINUTE)
    const next = await Promise.all(sessions.map((session) => crowd.timed(() => session.getHandle())))
    expect([tally(next), slowest(next), lookUps(crowd)]).toEqual([{ ok: 1000 }, 0, [1000, 1000]])
  }),
)

/** A session whose handle was verified five minutes ago. */
async function verified(crowd: Crowd) {
  const session = await crowd.client.restore(crowd.network.did)
  await session.getHandle()
  await crowd.time.sleep(5 * MINUTE)
  crowd.sent.length = 0
  return { session, page: () => crowd.timed(() => session.getHandle()) }
}

describe.each(['did', 'handle'])('when the %s look-up', (kind) => {
  test(
    'gets 429, the pause is heeded, and pages show the last handle',
    withCrowd(async (crowd) => {
      const { page } = await verified(crowd)
      crowd.intercept(kind, json(429, {}, { 'retry-after': '60' }))
      for (let second = 0; second < 60; second++) {
        expect(await page()).toEqual({ value: HANDLE, ms: 0 })
        await crowd.time.sleep(1000)
      }
      expect(lookUps(crowd)).toEqual([1, kind === 'handle' ? 1 : 0])
      await page()
      expect(crowd.sentOf(kind)).toHaveLength(2)
    }),
  )

  test(
    'hangs, a page shows the last handle after a second, until that is a day old',
    withCrowd(async (crowd) => {
      const { page } = await verified(crowd)
      crowd.intercept(kind, never)
      const outcomes = []
      while (outcomes.length < 100) outcomes.push(await crowd.time.sleep(1000).then(page))
      expect([new Set(outcomes.map(({ value }) => value)), slowest(outcomes)]).toEqual([new Set([HANDLE]), 1000])
      expect(outcomes.filter(({ ms }) => ms === 0).length).toBeGreaterThan(80)

      await crowd.time.sleep(23 * 60 * MINUTE)
      expect(await page()).toEqual({ value: HANDLE, ms: 1000 })
      await crowd.time.sleep(60 * MINUTE)
      expect(await page()).toMatchObject({ error: { code: 'timeout', retryable: true, sessionKept: true }, ms: 3000 })
    }),
  )

  test(
    'is slow, the first page fails after three seconds, and the next has the handle',
    withCrowd(async (crowd) => {
      const session = await crowd.client.restore(crowd.network.did)
      crowd.intercept(kind, crowd.after(5000))
      expect(await crowd.timed(() => session.getHandle())).toMatchObject({ error: { code: 'timeout' }, ms: 3000 })
      await crowd.time.sleep(2001)
      expect([await crowd.timed(() => session.getHandle()), lookUps(crowd)]).toEqual([{ value: HANDLE, ms: 0 }, [1, 1]])
    }),
  )

  test(
    'hangs for a whole job, all of it fails within seconds',
    withCrowd(async (crowd) => {
      const dids = crowd.addAccounts(2000, { isExpired: false })
      const sessions = await Promise.all(dids.map((did) => crowd.client.restore(did)))
      crowd.intercept(kind, never)
      const outcomes = await Promise.all(sessions.map((session) => crowd.timed(() => session.getHandle())))
      expect(tally(outcomes)).toEqual({ timeout: 2000 })
      // Two more may start before the third has missed its wait.
      expect(slowest(outcomes)).toBeLessThanOrEqual(6000)
      expect(crowd.sentOf(kind).length).toBeLessThanOrEqual(32 + 2)
    }),
  )
})

describe('a handle that is known to be wrong is not shown', () => {
  test(
    'in an outage that hides its successor',
    withCrowd(async (crowd) => {
      const { did, edit } = crowd.network
      const { page } = await verified(crowd)
      edit(`${PLC}/${did}`, didDocument(did, 'new.example.com'))
      crowd.intercept('handle', json(503, {}))
      expect((await page()).error).toMatchObject({ status: 503 })
    }),
  )

  test(
    'in an outage after it has stopped pointing back',
    withCrowd(async (crowd) => {
      const { page } = await verified(crowd)
      crowd.network.handles.clear()
      expect(await page()).toEqual({ value: undefined, ms: 0 })
      await crowd.time.sleep(5 * MINUTE)
      crowd.intercept('did', json(503, {}))
      expect(await page()).toEqual({ value: undefined, ms: 0 })
    }),
  )

  test(
    'once a sign-in has found it gone',
    withCrowd(async (crowd) => {
      const { page } = await verified(crowd)
      crowd.network.handles.clear()
      await expect(crowd.client.authorize(HANDLE)).rejects.toMatchObject({ code: 'handle_not_found' })
      crowd.intercept('did', json(503, {}))
      expect(await page()).toEqual({ value: undefined, ms: 0 })
    }),
  )

  test(
    'once a refresh has seen a new one, however many look-ups follow',
    withCrowd(async (crowd) => {
      const { did, edit, handles } = crowd.network
      const { session } = await verified(crowd)
      await session.getHandle()
      edit(`${PLC}/${did}`, didDocument(did, 'new.example.com'))
      handles.set('new.example.com', did)
      await session.getTokenInfo(true)
      const others = crowd.addAccounts(1001, { isExpired: false })
      await Promise.all(others.map((other) => crowd.client.identityResolver.resolve(other)))
      expect(await session.getHandle()).toBe('new.example.com')
    }),
  )

  test(
    'once a sign-in has shown it to belong to somebody else',
    withCrowd(async (crowd) => {
      const { documents, handles } = crowd.network
      const { session } = await verified(crowd)
      await session.getHandle()
      const successor = newDid()
      documents.set(`${PLC}/${successor}`, didDocument(successor))
      handles.set(HANDLE, successor)
      await crowd.client.authorize(HANDLE)
      expect(await session.getHandle()).toBeUndefined()
    }),
  )
})

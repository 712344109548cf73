// What an outage costs the failing server, and the pages that meet it.
import { describe, expect, test } from 'vitest'
import { GET_SESSION, never } from '../support/app.ts'
import { accountOf, type Crowd, slowest, tally, withCrowd } from '../support/fake/crowd.ts'
import { HANDLE } from '../support/fake/network.ts'
import { json, offline } from '../support/faults.ts'

const unavailable = json(503, {})
const limited = (seconds: number) => json(429, {}, { 'retry-after': String(seconds) })

/** A page every `everyMs`, whether or not the last has ended. */
async function pages(
  { time, timed }: Crowd,
  count: number,
  everyMs: number,
  page: (index: number) => Promise<unknown>,
) {
  const outcomes = []
  for (let index = 0; index < count; index++) {
    outcomes.push(timed(() => page(index)))
    await time.sleep(everyMs)
  }
  return Promise.all(outcomes)
}

/** Lets each request of `kind` meet `fault`, and notes the second at which it was sent. */
function failAndTime({ intercept, time }: Crowd, kind: string, fault: () => any) {
  const [start, seconds] = [time.now, [] as number[]]
  const recover = intercept(kind, () => {
    seconds.push((time.now - start) / 1000)
    return fault()
  })
  return { seconds, recover }
}

async function msUntilItWorks({ time, timed }: Crowd, page: () => Promise<unknown>) {
  const start = time.now
  while ((await timed(page)).error) await time.sleep(100)
  return time.now - start
}

describe.each([
  ['refresh', ({ client }: Crowd, did: string) => client.restore(did)],
  ['did', async ({ client }: Crowd, did: string) => (await client.restore(did, false)).getHandle()],
  ['handle', async ({ client }: Crowd, did: string) => (await client.restore(did, false)).getHandle()],
  ['did', ({ client }: Crowd, did: string) => client.identityResolver.resolve(did)],
])('a failing %s request (%#)', (kind, page) => {
  test.for([unavailable, offline])('is retried at once, and then after pauses that grow to 30 s (%#)', (fault) =>
    withCrowd(async (crowd) => {
      const [did] = crowd.addAccounts(1)
      const { seconds, recover } = failAndTime(crowd, kind, fault)
      const outcomes = await pages(crowd, 200, 500, () => page(crowd, did))
      expect(seconds).toEqual([0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5, 61.5, 91.5])
      expect(outcomes.every(({ error, ms }) => error.retryable && ms === 0)).toBe(true)

      recover()
      expect(await msUntilItWorks(crowd, () => page(crowd, did))).toBe(21_500)
      expect(crowd.events.deleted).toEqual([])
    })(),
  )

  test(
    'heeds Retry-After, and locks out no neighbour',
    withCrowd(async (crowd) => {
      const [did, ...neighbours] = crowd.addAccounts(6)
      const { seconds, recover } = failAndTime(crowd, kind, limited(90))
      await pages(crowd, 20, 1000, () => page(crowd, did))
      expect(seconds).toEqual([0])
      await Promise.allSettled(neighbours.slice(1).map((neighbour) => page(crowd, neighbour)))

      recover()
      expect(await msUntilItWorks(crowd, () => page(crowd, neighbours[0]))).toBe(0)
      expect(await msUntilItWorks(crowd, () => page(crowd, did))).toBe(70_000)
    }),
  )
})

describe('a paused refresh', () => {
  async function paused(crowd: Crowd, fault: () => any = unavailable) {
    const [did] = crowd.addAccounts(1)
    const recover = crowd.intercept('refresh', fault)
    await pages(crowd, 50, 0, () => crowd.client.restore(did))
    recover()
    expect((await crowd.restore(did)).error).toMatchObject({ retryable: true, sessionKept: true })
    return did
  }

  test(
    'costs two requests and two look-ups for 50 pages, and is still sent when it is forced',
    withCrowd(async (crowd) => {
      const did = await paused(crowd)
      expect([crowd.sentOf('refresh').length, crowd.sentOf('did').length]).toEqual([2, 2])
      expect([(await crowd.restore(did, true)).error, (await crowd.restore(did)).error]).toEqual([undefined, undefined])
    }),
  )

  test(
    "is sent when it is forced during the directory's Retry-After",
    withCrowd(async (crowd) => {
      const [did] = crowd.addAccounts(1)
      // After a day, a refresh cannot do without the directory.
      await crowd.time.sleep(25 * 3_600_000)
      crowd.intercept('did', limited(3600), 1)
      await crowd.restore(did)
      expect((await crowd.restore(did)).error).toMatchObject({ status: 429 })
      expect([(await crowd.restore(did, true)).error, crowd.refreshes()]).toEqual([undefined, 1])
    }),
  )

  test(
    'hides neither the session nor the tokens that another instance gets',
    withCrowd(async (crowd) => {
      const did = await paused(crowd)
      const { value: session } = await crowd.restore(did, false)
      await crowd.newApp().client.restore(did)
      expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
    }),
  )

  test(
    'does not wait out the pause of its look-up as well',
    withCrowd(async (crowd) => {
      const dids = crowd.addAccounts(2)
      const recover = crowd.intercept('server', unavailable)
      // The second account begins late, so that its pauses end just before those of the look-up.
      await pages(crowd, 300, 500, (index) => crowd.client.restore(dids[index < 60 ? 0 : index % 2]))
      expect(crowd.sentOf('did').length).toBeLessThan(25)
      recover()
      const waits = await Promise.all(dids.map((did) => msUntilItWorks(crowd, () => crowd.client.restore(did))))
      expect(Math.max(...waits)).toBeLessThanOrEqual(30_000)
    }),
  )
})

test(
  "a look-up's Retry-After does not start again for an account that comes late",
  withCrowd(async (crowd) => {
    const [early, late] = crowd.addAccounts(2)
    const recover = crowd.intercept('server', limited(600))
    await crowd.restore(early)
    recover()
    await crowd.time.sleep(590_000)
    expect((await crowd.restore(late)).error).toMatchObject({ status: 429, retryAfterMs: 10_000 })
    expect(await msUntilItWorks(crowd, () => crowd.client.restore(late))).toBe(10_000)
  }),
)

describe('a silent server', () => {
  test(
    'that is back serves all calls of a page, though only one of them probes it',
    withCrowd(async (crowd) => {
      const [did] = crowd.addAccounts(1)
      crowd.intercept('refresh', never)
      await crowd.restore(did)
      await crowd.time.sleep(31_000)
      crowd.intercept('refresh', crowd.after(100))
      expect([tally(await crowd.job(Array(6).fill(did))), crowd.refreshes()]).toEqual([{ ok: 6 }, 1])
    }),
  )

  test(
    'makes the pages of one account wait once, and from then on fail at once or within a second',
    withCrowd(async (crowd) => {
      const [did] = crowd.addAccounts(1)
      const { seconds, recover } = failAndTime(crowd, 'refresh', never)
      expect(await crowd.restore(did)).toMatchObject({ error: { code: 'timeout' }, ms: 30_000 })
      const outcomes = await pages(crowd, 200, 1000, () => crowd.client.restore(did))
      expect([tally(outcomes), slowest(outcomes)]).toEqual([{ timeout: 200 }, 1000])
      expect(outcomes.filter(({ ms }) => ms === 0).length).toBeGreaterThan(190)
      // The token may be spent, so it is held back for a minute.
      expect(seconds).toEqual([0, 60, 120, 180])

      recover()
      expect(await msUntilItWorks(crowd, () => crowd.client.restore(did))).toBe(10_000)
    }),
  )

  // Node's fetch gives up on a connection after 10 s, before our deadline.
  const unreachable = (crowd: Crowd) => () => crowd.time.sleep(10_000).then(offline)

  const behindProxy = (crowd: Crowd) => () => crowd.time.sleep(5000).then(json(504, {}))

  test.for([() => never, unreachable, behindProxy])(
    'is paused whole once it has timed out for three accounts (%#)',
    (fault) =>
      withCrowd(async (crowd) => {
        const dids = crowd.addAccounts(150)
        const { seconds, recover } = failAndTime(crowd, 'refresh', fault(crowd))
        await crowd.job(dids.splice(0, 3))
        const outcomes = await pages(crowd, 100, 1000, (index) => crowd.client.restore(dids[index]))
        expect([outcomes.every(({ error }) => error.retryable), slowest(outcomes)]).toEqual([true, 1000])
        expect(seconds.length).toBeLessThanOrEqual(3 + 8)

        recover()
        expect(await msUntilItWorks(crowd, () => crowd.client.restore(dids[100]))).toBeLessThanOrEqual(30_000)
        expect([tally(await crowd.job(dids.slice(101))), crowd.events.deleted]).toEqual([{ ok: 46 }, []])
      })(),
  )

  test(
    'is not paused for two, nor for three that hang while it serves others',
    withCrowd(async (crowd) => {
      const [stuck, healthy] = [crowd.addAccounts(5), crowd.addAccounts(3)]
      crowd.intercept('refresh', (sent, forward) =>
        stuck.includes(accountOf(sent)) ? never() : crowd.after(2000)(sent, forward),
      )
      await crowd.job(stuck.slice(0, 2))
      expect((await crowd.restore(healthy[0])).error).toBeUndefined()

      await Promise.all([crowd.job(stuck.slice(2)), crowd.time.sleep(20_000).then(() => crowd.restore(healthy[1]))])
      expect((await crowd.restore(healthy[2])).error).toBeUndefined()
    }),
  )

  test(
    'is not probed by an account that hangs by itself, which would lock out its neighbours',
    withCrowd(async (crowd) => {
      const [stuck, healthy] = [crowd.addAccounts(3), crowd.addAccounts(20)]
      crowd.intercept('refresh', (sent, forward) => (stuck.includes(accountOf(sent)) ? never() : forward()))
      await crowd.job(stuck)
      await crowd.job(stuck)
      expect(tally(await crowd.job(healthy))).toEqual({ ok: 20 })
    }),
  )

  test(
    'still gets a forced refresh, a sign-in, and requests with a good token',
    withCrowd(async (crowd) => {
      const { client, network } = crowd
      const [forced, probing, refused, ...first] = crowd.addAccounts(6)
      const recover = crowd.intercept('refresh', never)
      await crowd.job(first)
      await crowd.restore(probing)
      recover()
      expect(await crowd.restore(refused)).toMatchObject({ error: { code: 'timeout' }, ms: 0 })

      const session = await network.signIn(crowd)
      expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
      await client.restore(forced, true)
      expect((await crowd.restore(refused)).error).toBeUndefined()
    }),
  )

  test(
    'saves the response to a probe that outlasts its caller',
    withCrowd(async (crowd) => {
      const [did, ...first] = crowd.addAccounts(4)
      crowd.intercept('refresh', never)
      await crowd.job(first)
      crowd.intercept('refresh', crowd.after(3000))
      expect(await crowd.restore(did)).toMatchObject({ error: { code: 'timeout' }, ms: 1000 })
      await crowd.client.idle()
      expect(crowd.sessions.get(did).tokenSet.refresh_token).toBe(crowd.network.server.grants[1].refreshToken)
    }),
  )
})

describe('a silent directory', () => {
  test(
    'costs a job two deadlines at most, and every refresh goes ahead for the last PDS',
    withCrowd(async (crowd) => {
      crowd.intercept('did', never)
      const outcomes = await crowd.job(crowd.addAccounts(300))
      expect(tally(outcomes)).toEqual({ ok: 300 })
      expect(slowest(outcomes)).toBeLessThanOrEqual(20_000)
      // 16 a second until the first deadline.
      expect(crowd.sentOf('did').length).toBeLessThanOrEqual(16 * 11)
    }),
  )

  test(
    'is asked by each sign-in, whose failure pauses nobody',
    withCrowd(async (crowd) => {
      const [probing, ...first] = crowd.addAccounts(4)
      crowd.intercept('did', never)
      await crowd.job(first)
      await crowd.restore(probing)
      crowd.intercept('did', limited(600), 1)
      await expect(crowd.client.authorize(HANDLE)).rejects.toMatchObject({ status: 429 })
      expect(await (await crowd.network.signIn(crowd)).getHandle()).toBe(HANDLE)
    }),
  )
})

test(
  'a sign-in is sent while its own look-ups and its old grant are paused',
  withCrowd(async (crowd) => {
    const { value: session } = await crowd.restore(crowd.network.did)
    const recoveries = ['handle', 'refresh'].map((kind) => crowd.intercept(kind, limited(600)))
    await expect(session.getHandle()).rejects.toMatchObject({ status: 429 })
    await expect(session.getTokenInfo(true)).rejects.toMatchObject({ status: 429 })
    for (const recover of recoveries) recover()

    await crowd.network.signIn(crowd)
    expect([await session.getHandle(), (await session.getTokenInfo(true)).expired]).toEqual([HANDLE, false])
  }),
)

test(
  'handles that hang pause no other, as anybody can name one',
  withCrowd(async (crowd) => {
    const { value: session } = await crowd.restore(crowd.network.did)
    crowd.intercept('handle', (sent, forward) => (sent.url.searchParams.get('handle') === HANDLE ? forward() : never()))
    const strangers = pages(crowd, 100, 200, (index) => crowd.client.identityResolver.resolve(`h${index}.example.com`))
    await crowd.time.sleep(15_000)
    expect([await session.getHandle(), tally(await strangers)]).toEqual([HANDLE, { timeout: 100 }])
  }),
)

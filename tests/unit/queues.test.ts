// An app that asks for many sessions at once. databases/nightly-job.test.ts does it on real databases.
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { fail, GET_SESSION, never } from '../support/app.ts'
import { accountOf, type Crowd, gauge, slowest, tally, withCrowd } from '../support/fake/crowd.ts'
import { didDocument, fakeNetwork, HANDLE, ISSUER, PLC } from '../support/fake/network.ts'
import { failing, json, offline, times } from '../support/faults.ts'

const SILENT = 'https://silent.example.com'

/** Each refresh at the fake's own issuer takes `ms`, and one anywhere else hangs. */
function refreshesTake({ intercept, after }: Crowd, ms: number) {
  const inFlight = gauge()
  intercept('refresh', (sent, forward) =>
    inFlight.watch(() => (sent.url.origin === ISSUER ? after(ms)(sent, forward) : never())),
  )
  return inFlight
}

describe('a job', () => {
  test(
    'gets every session with few requests at once, though it takes far longer than any deadline',
    withCrowd(async (crowd) => {
      const refreshes = refreshesTake(crowd, 5000)
      const [lookUps, reads] = [gauge(), gauge()]
      crowd.intercept('did', (sent, forward) => lookUps.watch(() => crowd.after(100)(sent, forward)))
      crowd.sessions.before.get = () => reads.watch(() => crowd.time.sleep(10))

      const outcomes = await crowd.job(crowd.addAccounts(400))
      expect([tally(outcomes), crowd.refreshes()]).toEqual([{ ok: 400 }, 400])
      expect(slowest(outcomes)).toBeGreaterThan(120_000)
      expect([refreshes.most, lookUps.most]).toEqual([16, 16])
      // The first reads, and those of the refreshes.
      expect(reads.most).toBeLessThanOrEqual(64 + 16)
    }),
  )

  test(
    'is bounded across many servers too',
    withCrowd(async (crowd) => {
      const refreshes = gauge()
      crowd.intercept('refresh', () => refreshes.watch(() => crowd.time.sleep(100).then(json(503, {}))))
      const issuers = Array.from({ length: 150 }, (_, index) => `https://pds${index}.example.com`)
      const outcomes = await crowd.job(issuers.flatMap((issuer) => crowd.addAccounts(1, { issuer })))
      expect([tally(outcomes), refreshes.most]).toEqual([{ server_unavailable: 150 }, 32])
    }),
  )

  test(
    'sends a busy database no more work for being slow to grant locks',
    withCrowd(async (crowd) => {
      const waits = gauge()
      const requestLock = (_name, work) => waits.watch(() => crowd.time.sleep(5000)).then(work)
      const { client, intercept } = crowd.newApp({ runtimeImplementation: { ...crowd.runtime, requestLock } })
      intercept('refresh', json(503, {}))
      const issuers = Array.from({ length: 150 }, (_, index) => `https://pds${index}.example.com`)
      const dids = issuers.flatMap((issuer) => crowd.addAccounts(1, { issuer }))
      const outcomes = await Promise.all(dids.map((did) => crowd.timed(() => client.restore(did))))
      expect([tally(outcomes), waits.most]).toEqual([{ server_unavailable: 150 }, 32])
    }),
  )

  test(
    'keeps its share while visitors come steadily, and none of them is left waiting',
    withCrowd(async (crowd) => {
      refreshesTake(crowd, 900)
      const job = crowd.job(crowd.addAccounts(100))
      const visits = []
      for (const did of crowd.addAccounts(500)) {
        await crowd.time.sleep(40)
        visits.push(crowd.restore(did))
      }
      const [outcomes, visitors] = await Promise.all([job, Promise.all(visits)])
      expect([tally(outcomes), tally(visitors)]).toEqual([{ ok: 100 }, { ok: 500 }])
      // The visitors come for 20 s. Seven rounds, and one for a nonce.
      expect(slowest(outcomes)).toBeLessThanOrEqual(9000)
      expect(slowest(visitors)).toBeLessThanOrEqual(4000)
    }),
  )

  test(
    'is served from its last call backwards',
    withCrowd(async (crowd) => {
      refreshesTake(crowd, 100)
      const dids = crowd.addAccounts(60)
      await crowd.job(dids)
      const served = crowd.sentOf('did').map(({ url }) => url.pathname.slice(1))
      expect(served).toEqual([...dids.slice(0, 16), ...dids.slice(16).reverse()])
    }),
  )

  test(
    'on a store without I/O lets timers run',
    withCrowd(async (crowd) => {
      let reads = 0
      crowd.sessions.before.get = () => void reads++
      const job = crowd.job(crowd.addAccounts(2000, { isExpired: false }))
      await crowd.time.sleep(0)
      expect(reads).toBeLessThanOrEqual(256)
      expect(tally(await job)).toEqual({ ok: 2000 })
    }),
  )

  test(
    'that is aborted while it waits sends no more tokens',
    withCrowd(async (crowd) => {
      const dids = crowd.addAccounts(50)
      const sessions = await Promise.all(dids.map((did) => crowd.client.restore(did, false)))
      refreshesTake(crowd, 1000)
      const stop = new AbortController()
      const job = Promise.allSettled(sessions.map((one) => one.fetchHandler(GET_SESSION, { signal: stop.signal })))
      await crowd.time.sleep(500)
      stop.abort()
      await job
      await crowd.client.idle()
      expect(crowd.refreshes()).toBe(16)
    }),
  )

  test(
    'is waited for by idle(), so that no refresh begins after it',
    withCrowd(async (crowd) => {
      refreshesTake(crowd, 100)
      void crowd.job(crowd.addAccounts(50))
      await crowd.time.sleep(10)
      await crowd.client.idle()
      expect(crowd.refreshes()).toBe(50)
    }),
  )

  test(
    'goes on with tokens that are about to expire, instead of waiting to refresh them',
    withCrowd(async (crowd) => {
      refreshesTake(crowd, 2000)
      const dids = crowd.addAccounts(100)
      for (const did of dids) crowd.sessions.get(did).tokenSet.expires_at = new Date(Date.now() + 20_000).toISOString()
      const outcomes = await crowd.job(dids)
      expect(tally(outcomes)).toEqual({ ok: 100 })
      expect(slowest(outcomes)).toBeLessThanOrEqual(3000)
      await crowd.client.idle()
      expect(crowd.refreshes()).toBe(16)
    }),
  )
})

describe('a visitor', () => {
  test.for([
    ['in the moment after the job began', 1, 300],
    ['in the middle of the job', 1050, 100],
  ])('%s waits for little but their own refresh, though the job asked for it first', ([_when, delay, mostMs]) =>
    withCrowd(async (crowd) => {
      refreshesTake(crowd, 100)
      crowd.sessions.before.get = () => crowd.time.sleep(5)
      const dids = crowd.addAccounts(400)
      const job = crowd.job(dids)
      await crowd.time.sleep(delay)
      // The job would come to this one last.
      const { error, ms } = await crowd.restore(dids[16])
      expect(error).toBeUndefined()
      // Its reads come on top.
      expect(ms).toBeLessThanOrEqual(mostMs + 60)
      expect([tally(await job), crowd.refreshes()]).toEqual([{ ok: 400 }, 400])
    })(),
  )

  test(
    'does not wait out the job when they join its refresh, whose look-up was slow',
    withCrowd(async (crowd) => {
      refreshesTake(crowd, 100)
      crowd.intercept('did', crowd.after(1200), 16)
      const dids = crowd.addAccounts(600)
      const job = crowd.job(dids)
      await crowd.time.sleep(1100)
      const { error, ms } = await crowd.restore(dids[0])
      expect([error, tally(await job)]).toEqual([undefined, { ok: 600 }])
      expect(ms).toBeLessThanOrEqual(500)
    }),
  )

  test(
    "passes a job's refreshes that queue again during the visitor's first read",
    withCrowd(async (crowd) => {
      const [visitor] = crowd.addAccounts(1)
      const slowForTheJob = (ms: number) => (sent, forward) =>
        `${sent.url}${sent.form}`.includes(visitor.slice(8)) ? forward() : crowd.after(ms)(sent, forward)
      crowd.intercept('did', slowForTheJob(1500))
      crowd.intercept('refresh', slowForTheJob(10_000))
      crowd.sessions.before.get = (did) => did === visitor && crowd.time.sleep(200)
      const job = crowd.job(crowd.addAccounts(64))
      // The second round's look-ups end at 2.5 s, when the third has the job's turns.
      await crowd.time.sleep(2400)
      const { error, ms } = await crowd.restore(visitor)
      expect([error, tally(await job)]).toEqual([undefined, { ok: 64 }])
      // Its own reads.
      expect(ms).toBeLessThanOrEqual(6 * 200)
    }),
  )

  test(
    'passes a job whose refreshes are all stuck',
    withCrowd(async (crowd) => {
      const [visitor] = crowd.addAccounts(1)
      crowd.intercept('refresh', (sent, forward) =>
        accountOf(sent) === visitor ? forward() : crowd.after(10_000)(sent, forward),
      )
      const job = crowd.job(crowd.addAccounts(40))
      await crowd.time.sleep(1000)
      expect(await crowd.restore(visitor)).toMatchObject({ value: { did: visitor }, ms: 0 })
      expect(tally(await job)).toEqual({ ok: 40 })
    }),
  )

  test(
    'does not wait behind many pages of one account whose refresh hangs',
    withCrowd(async (crowd) => {
      const [visitor, stuck] = crowd.addAccounts(2)
      crowd.intercept('refresh', (sent, forward) => (accountOf(sent) === stuck ? never() : forward()))
      const pages = times(200, () => crowd.restore(stuck))
      await crowd.time.sleep(1)
      expect(await crowd.restore(visitor)).toMatchObject({ value: { did: visitor }, ms: 0 })
      expect([tally(await pages), crowd.sentOf('refresh').filter(({ status }) => !status).length]).toEqual([
        { timeout: 200 },
        1,
      ])
    }),
  )
})

describe('a silent server', () => {
  test(
    'fails its queue at the first deadline, is sent few tokens, and holds up nobody on another',
    withCrowd(async (crowd) => {
      refreshesTake(crowd, 100)
      const [healthy, silent] = [crowd.addAccounts(64), crowd.addAccounts(300, { issuer: SILENT })]
      const [served, failed] = await Promise.all([crowd.job(healthy), crowd.job(silent)])
      expect([tally(served), tally(failed)]).toEqual([{ ok: 64 }, { timeout: 300 }])
      // Four rounds, and one for a nonce.
      expect([slowest(served), slowest(failed)]).toEqual([500, 30_000])
      expect(failed.every(({ error }) => error.retryable && error.sessionKept)).toBe(true)
      expect(crowd.sentOf('refresh').filter(({ url }) => url.origin === SILENT)).toHaveLength(16)
      expect(crowd.events.deleted).toEqual([])
    }),
  )

  test.for(['refresh', 'server'])('fails its queue also when a proxy gives up on the %s request', (kind) =>
    withCrowd(async (crowd) => {
      crowd.intercept(kind, () => crowd.time.sleep(5000).then(json(504, {})))
      const outcomes = await crowd.job(crowd.addAccounts(300))
      expect([tally(outcomes), crowd.events.deleted]).toEqual([{ server_unavailable: 300 }, []])
      // Two more may start before the third has failed.
      expect(slowest(outcomes)).toBeLessThanOrEqual(10_000)
    })(),
  )

  test.for([
    [502, 100],
    [503, 5000],
  ])('is not assumed from status %i after %i ms', ([status, ms]) =>
    withCrowd(async (crowd) => {
      crowd.intercept('refresh', () => crowd.time.sleep(ms).then(json(status, {})), 16)
      expect(tally(await crowd.job(crowd.addAccounts(100)))).toEqual({ server_unavailable: 16, ok: 84 })
    })(),
  )

  test(
    'and another hold up nobody for long while a second try waits for their late responses',
    withCrowd(async (crowd) => {
      refreshesTake(crowd, 100)
      const stuck = ['a', 'b'].flatMap((name) => crowd.addAccounts(16, { issuer: `https://${name}.example.com` }))
      await crowd.job(stuck)
      const secondTry = crowd.job(stuck)
      await crowd.time.sleep(50)
      const served = await crowd.job(crowd.addAccounts(40))
      expect([tally(served), tally(await secondTry).ok]).toEqual([{ ok: 40 }, undefined])
      expect(slowest(served)).toBeLessThan(1500)
    }),
  )

  test(
    'holds up and fails nobody on another while a second process waits for it, and has its locks',
    withCrowd(async (crowd) => {
      const stuck = crowd.addAccounts(100, { issuer: SILENT })
      const requestLock = (name, work) => (stuck.some((did) => name.endsWith(did)) ? never() : work())
      const { client } = crowd.newApp({ runtimeImplementation: { ...crowd.runtime, requestLock } })
      const job = (dids: string[]) => Promise.all(dids.map((did) => crowd.timed(() => client.restore(did))))
      const [failed, served] = await Promise.all([job(stuck), job(crowd.addAccounts(40))])
      expect([tally(failed), tally(served)]).toEqual([{ lock_failed: 100 }, { ok: 40 }])
      expect(slowest(served)).toBeLessThan(100)
    }),
  )

  test(
    'fails its queue also when it is the metadata that hangs',
    withCrowd(async (crowd) => {
      crowd.intercept('server', never)
      const outcomes = await crowd.job(crowd.addAccounts(300))
      expect([tally(outcomes), slowest(outcomes), crowd.sentOf('refresh')]).toEqual([{ timeout: 300 }, 10_000, []])
    }),
  )

  test(
    'is not assumed from accounts that hang, though in time they take up every turn',
    withCrowd(async (crowd) => {
      const dids = crowd.addAccounts(600)
      crowd.intercept('refresh', (sent, forward) =>
        dids.indexOf(accountOf(sent)) % 20 === 0 ? never() : crowd.after(100)(sent, forward),
      )
      expect(tally(await crowd.job(dids))).toEqual({ ok: 570, timeout: 30 })
    }),
  )

  test(
    'is not assumed from a silent PDS, one of many under its issuer',
    withCrowd(async (crowd) => {
      const dids = crowd.addAccounts(300)
      for (const did of dids.filter((_did, index) => index % 10 === 0)) {
        crowd.network.documents.set(`${PLC}/${did}`, didDocument(did, HANDLE, SILENT))
      }
      crowd.intercept('resource', (sent, forward) => (sent.url.origin === SILENT ? never() : forward()))
      refreshesTake(crowd, 100)
      expect(tally(await crowd.job(dids))).toEqual({ ok: 270, timeout: 30 })
    }),
  )

  test.for([
    ['a connection that is reset', { ok: 99, network_failed: 1 }],
    ['a save that has to be repeated', { ok: 100 }],
  ])('is not assumed from %s at the end of a slow refresh', ([fault, expected]) =>
    withCrowd(async (crowd) => {
      crowd.intercept('did', crowd.after(2500))
      if (fault === 'a connection that is reset') crowd.intercept('refresh', offline, 1)
      else crowd.sessions.before.set = failing(1)
      expect(tally(await crowd.job(crowd.addAccounts(100)))).toEqual(expected)
    })(),
  )

  test(
    'is not assumed from one late reset at a server that is merely slow',
    withCrowd(async (crowd) => {
      const dids = crowd.addAccounts(100)
      crowd.intercept('refresh', (sent, forward) =>
        accountOf(sent) === dids[0] ? crowd.time.sleep(2100).then(offline) : crowd.after(2500)(sent, forward),
      )
      expect(tally(await crowd.job(dids))).toEqual({ ok: 99, network_failed: 1 })
    }),
  )

  test(
    'is sent few tokens, though slow look-ups have let many refreshes begin',
    withCrowd(async (crowd) => {
      crowd.intercept('did', crowd.after(5000))
      crowd.intercept('refresh', never)
      const outcomes = await crowd.job(crowd.addAccounts(200))
      expect([tally(outcomes), crowd.sentOf('refresh').length]).toEqual([{ timeout: 200 }, 16])
    }),
  )

  test(
    'that is one PDS of many holds up no visitor under the same issuer',
    withCrowd(async (crowd) => {
      const [stuck, visitors] = [crowd.addAccounts(150), crowd.addAccounts(30)]
      for (const did of stuck) crowd.network.documents.set(`${PLC}/${did}`, didDocument(did, HANDLE, SILENT))
      crowd.intercept('resource', (sent, forward) => (sent.url.origin === SILENT ? never() : forward()))
      const visits = []
      for (let tick = 0; tick < 300; tick++) {
        void crowd.restore(stuck[tick % 150])
        if (tick % 10 === 0) visits.push(crowd.restore(visitors[tick / 10]))
        await crowd.time.sleep(100)
      }
      const outcomes = await Promise.all(visits)
      expect([tally(outcomes), slowest(outcomes)]).toEqual([{ ok: 30 }, 0])
    }),
  )

  test(
    'holds up a visitor for a second at most, however many there are of its kind',
    withCrowd(async (crowd) => {
      refreshesTake(crowd, 0)
      const [visitor] = crowd.addAccounts(1)
      const stuck = ['a', 'b', 'c'].map((name) => crowd.addAccounts(48, { issuer: `https://${name}.example.com` }))
      for (let index = 0; index < 48; index++) {
        void crowd.job(stuck.map((dids) => dids[index]))
        await crowd.time.sleep(100)
      }
      const { error, ms } = await crowd.restore(visitor)
      expect(error).toBeUndefined()
      expect(ms).toBeLessThanOrEqual(1000)
    }),
  )
})

describe('a database that times out', () => {
  test(
    'on reads fails the queue at the first deadline',
    withCrowd(async (crowd) => {
      crowd.sessions.before.get = never
      const dids = crowd.addAccounts(300)
      const outcomes = await crowd.job(dids)
      expect([tally(outcomes), slowest(outcomes)]).toEqual([{ store_failed: 300 }, 30_000])
      expect(outcomes.every(({ error }) => error.retryable)).toBe(true)

      crowd.sessions.before = {}
      expect(tally(await crowd.job(dids))).toEqual({ ok: 300 })
    }),
  )

  test(
    'on the lock fails the queues of all servers',
    withCrowd(async (crowd) => {
      const issuers = [undefined, 'https://a.example.com', 'https://b.example.com', 'https://c.example.com']
      const dids = issuers.flatMap((issuer) => crowd.addAccounts(50, { issuer }))
      const { client } = crowd.newApp({ runtimeImplementation: { ...crowd.runtime, requestLock: never } })
      const outcomes = await Promise.all(dids.map((did) => crowd.timed(() => client.restore(did))))
      expect([tally(outcomes), slowest(outcomes)]).toEqual([{ lock_failed: 200 }, 30_000])
    }),
  )

  test(
    'on saves stops more tokens from being spent, and loses none',
    withCrowd(async (crowd) => {
      crowd.sessions.before.set = never
      const dids = crowd.addAccounts(100)
      expect([tally(await crowd.job(dids)), crowd.refreshes()]).toEqual([{ ok: 16, store_failed: 84 }, 16])

      crowd.sessions.before = {}
      await crowd.client.idle()
      expect([tally(await crowd.job(dids)), crowd.refreshes()]).toEqual([{ ok: 100 }, 100])
    }),
  )

  test(
    'on one record fails no other',
    withCrowd(async (crowd) => {
      const dids = crowd.addAccounts(3000, { isExpired: false })
      crowd.sessions.before.get = (did) => (did === dids[0] ? never() : crowd.time.sleep(1000))
      expect(tally(await crowd.job(dids))).toEqual({ ok: 2999, store_failed: 1 })
    }),
  )
})

test(
  'a save that is tried again does not wait for the queues, however full they are',
  withCrowd(async (crowd) => {
    const [unsaved] = crowd.addAccounts(1)
    crowd.sessions.before.set = fail
    await crowd.restore(unsaved)

    const others = new Set(crowd.addAccounts(500))
    crowd.sessions.before = { get: (did) => others.has(did) && crowd.time.sleep(20_000) }
    const job = crowd.job([...others])
    await crowd.time.sleep(1000)
    expect(crowd.sessions.get(unsaved).tokenSet.refresh_token).toBe(crowd.network.server.grants[1].refreshToken)
    expect(tally(await job)).toEqual({ ok: 500 })
  }),
)

test("many calls at once need no timer of an app's tests", async () => {
  const { client, did, sessions, refreshes } = await fakeNetwork().signedIn()
  sessions.expire(did)
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  expect([(await times(200, () => client.restore(did))).length, refreshes()]).toEqual([200, 1])
})

// Eight processes use twenty accounts on the reference PDS, with tokens that last seconds.
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest'
import type { Account } from '../support/local-network.ts'
import { signIn, useReferencePds } from '../support/reference-pds.ts'
import { useRelease } from '../support/release.ts'
import type { Driver } from './drivers.ts'
import { connect, eventually, SECRET, startServerFor } from './helpers.ts'
import { type Instance, reported, startInstance } from './instance.ts'

const PROCESSES = 8
const ACCOUNTS = 20
const TOKEN_MS = 5000
// A token is due in the last fifth of its life, and the PDS rounds that life down to whole seconds.
const EARLIEST_REFRESH_MS = 0.8 * (TOKEN_MS - 2000)

const pds = useReferencePds()
const release = useRelease()
const accounts: Account[] = []
beforeAll(() => inFours([...Array(ACCOUNTS)], async () => accounts.push(await pds.createAccount())))
beforeEach(() => pds.setAccessTokenLifetime(TOKEN_MS))

/** The PDS pads each password check to a fixed time, so several at once are faster. */
async function inFours<T>(items: T[], work: (item: T) => Promise<unknown>) {
  for (let start = 0; start < items.length; start += 4) await Promise.all(items.slice(start, start + 4).map(work))
}

describe.each<[string, Driver[]]>([
  ['Redis', ['redis', 'ioredis']],
  ['PostgreSQL', ['pg', 'pg pool of one']],
  ['SQLite', ['node:sqlite', 'better-sqlite3', 'libSQL']],
])('a fleet on %s', { timeout: 300_000 }, (name, mixed) => {
  const options = { secrets: [SECRET] }
  let server: Awaited<ReturnType<typeof startServerFor>>
  beforeAll(async () => {
    server = await startServerFor(mixed[0])
  })
  afterAll(() => server.close())

  /** Signs in every account that is not yet, runs `scenario` under traffic, and checks what must hold whatever happened. */
  async function underTraffic(scenario: (fleet: Instance[]) => Promise<void>, { released = 0, times = {} } = {}) {
    const stores = await connect(mixed[0], server.url, options)
    const app = pds.app(stores)
    await inFours(accounts, async (account) => (await stores.sessionStore.get(account.did)) ?? signIn(app, account))
    const dids = accounts.map(({ did }) => did)
    const settings = { url: server.url, options: { ...options, ...times }, clientOptions: pds.clientOptions }
    const fleet = await Promise.all(
      Array.from({ length: PROCESSES }, (_, n) =>
        startInstance({
          ...settings,
          driver: mixed[n % mixed.length],
          release: n < released ? release.dir : undefined,
        }),
      ),
    )
    onTestFinished(async () => void (await Promise.all(fleet.map((instance) => instance.kill()))))

    const serving = Promise.allSettled(fleet.map((instance) => instance.call('serve', dids)))
    await untilRefreshed(fleet, 1)
    await scenario(fleet)
    await untilRefreshed(fleet, 2)
    await Promise.allSettled(fleet.map((instance) => instance.call('stopServing')))
    const survivors = (await serving).filter(({ status }) => status === 'fulfilled').length

    const refreshes = reported(fleet, 'refresh_token')
    expect(reported(fleet, 'deleted')).toEqual([])
    expect(refreshes.filter(({ status }) => status !== 200)).toEqual([])
    expect(new Set(refreshes.map(({ spent }) => spent)).size).toBe(refreshes.length)
    for (const did of dids) {
      const times = refreshesOf(fleet, did).map(({ sentAt }) => sentAt)
      const gaps = times.sort((a, b) => a - b).map((time, n) => times[n + 1] - time)
      expect(gaps.filter((gap) => gap < EARLIEST_REFRESH_MS)).toEqual([])
    }
    await inFours(dids, (did) => app.client.restore(did, true))
    const [served, failed] = [reported(fleet, 'served'), reported(fleet, 'failed')]
    console.info(`${served.length} requests served, ${failed.length} failed, ${refreshes.length} refreshes`)
    return { failed, survivors }
  }

  const refreshesOf = (fleet: Instance[], did: string) =>
    reported(fleet, 'refresh_token').filter(({ sub }) => sub === did)

  /** Waits until every account has been refreshed so many more times, or one is lost. */
  function untilRefreshed(fleet: Instance[], times: number) {
    const goals = accounts.map(({ did }) => ({ did, goal: refreshesOf(fleet, did).length + times }))
    return eventually(() => {
      if (reported(fleet, 'deleted').length > 0) return
      expect(goals.filter(({ did, goal }) => refreshesOf(fleet, did).length < goal)).toEqual([])
    })
  }

  /** Gives the first instance to get to that point of a refresh. It stays there, holding the lock. */
  async function catchHolder(fleet: Instance[], point: string) {
    await Promise.all(fleet.map((instance) => instance.call('pause', point)))
    await eventually(() => expect(reported(fleet, 'paused')).not.toEqual([]))
    return fleet.find((instance) => reported([instance], 'paused').length > 0)!
  }

  // Version 0.1.0 has no SQLite stores.
  const released = name === 'SQLite' ? 0 : PROCESSES / 2
  test(`fails no request, loses no session and refreshes once per expiry, with ${released} on version 0.1.0`, async () => {
    const outcome = await underTraffic(
      async (fleet) => {
        const versions = await Promise.all(fleet.map((instance) => instance.call('isRelease')))
        expect(versions.filter(Boolean)).toHaveLength(released)
      },
      { released },
    )
    expect(outcome).toEqual({ failed: [], survivors: PROCESSES })
  })

  test('does the same when a lock holder is killed before it sends', async () => {
    const outcome = await underTraffic(
      async (fleet) => {
        const holder = await catchHolder(fleet, 'before sending')
        await holder.kill()
        await Promise.all(fleet.filter((instance) => instance !== holder).map((instance) => instance.call('resume')))
      },
      { times: { leaseMs: 5000 } },
    )
    expect(outcome).toEqual({ failed: [], survivors: PROCESSES - 1 })
  })

  test('loses no session when the database is away between a refresh and its save', async () => {
    const { failed, survivors } = await underTraffic(async (fleet) => {
      await catchHolder(fleet, 'before saving')
      await server.crash()
      await Promise.all(fleet.map((instance) => instance.call('resume')))
      // Longer than the lease, and than two deadlines of a command. A shorter lease may run out while ioredis reconnects.
      await sleep(11_000)
      await server.start()
    })
    expect(survivors).toBe(PROCESSES)
    expect(failed).not.toEqual([])
    expect(failed.filter(({ retryable }) => !retryable)).toEqual([])
  })
})

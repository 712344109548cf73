// `/server` on our own stores: what getSession() costs, and a new instance's first call.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Account } from '../support/local-network.ts'
import { startRedis } from '../support/redis-server.ts'
import type { Urls } from './libraries.ts'
import { grid, number } from './markdown.ts'
import { interleave, type Sample, sized } from './statistics.ts'
import { ROUND_TRIP_MS } from './wire.ts'
import { withWorkers } from './workers.ts'

const DATABASES = ['SQLite', 'Redis']
const WARM_UP = sized(20_000, 50)
const ROUNDS = sized(11, 1)
const REQUESTS = sized(2000, 50)
const STARTS = sized(5, 1)

export async function measureStores(urls: Urls, person: Account): Promise<string[]> {
  const [redis, folder] = await Promise.all([startRedis(), mkdtemp(join(tmpdir(), 'bench-'))])
  const settings = { urls, locations: { SQLite: join(folder, 'auth.db'), Redis: redis.url } }
  try {
    return await withWorkers('stores-worker.ts', DATABASES, settings, async (workers) => {
      const cookies: Record<string, string> = {}
      for (const name of DATABASES) cookies[name] = await workers[name].call('signIn', person)
      const first = await interleave(DATABASES, STARTS, (name) =>
        withWorkers('stores-worker.ts', [name], settings, (started) => started[name].call('firstCall', cookies[name])),
      )
      const serve = (rounds: number, ...args: unknown[]) =>
        interleave(DATABASES, rounds, (name) => workers[name].call('serve', cookies[name], ...args))
      await serve(1, WARM_UP, true)
      return tablesOf(await serve(ROUNDS, REQUESTS, false), await serve(ROUNDS, REQUESTS, true), first)
    })
  } finally {
    await Promise.all([redis.close(), rm(folder, { recursive: true, force: true })])
  }
}

function tablesOf(...[alone, withCall, first]: Record<string, Sample>[]): string[] {
  const times = ({ cpu, elapsed }: Sample) => `${number(cpu)} µs, ${number(elapsed)} µs`
  const rows = [
    ['`getSession()`: CPU, and time', ...DATABASES.map((name) => times(alone[name]))],
    ['The same with one `fetchHandler()`', ...DATABASES.map((name) => times(withCall[name]))],
    [
      `A new instance's first call: requests, and time at ${ROUND_TRIP_MS} ms a round trip`,
      ...DATABASES.map((name) => `${first[name].requests}, ${number(first[name].ms)} ms`),
    ],
  ]
  return [grid(['`/server`, with encrypted records', ...DATABASES], rows)]
}

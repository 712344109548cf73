import type { Account } from '../support/local-network.ts'
import { startRedis } from '../support/redis-server.ts'
import { NAMES, type Urls } from './libraries.ts'
import { number, row, table } from './markdown.ts'
import { interleave, sized } from './statistics.ts'
import { withWorkers } from './workers.ts'

const WARM_UP_MS = sized(2500, 200)
const ROUNDS = sized(5, 1)
const ROUND_MS = 1000

export async function measureThroughput(urls: Urls, people: Account[]): Promise<string[]> {
  const redis = await startRedis()
  try {
    return await withWorkers('throughput-worker.ts', NAMES, { urls, people, redisUrl: redis.url }, async (workers) => {
      for (const name of NAMES) await workers[name].call('measure', WARM_UP_MS)
      const medians = await interleave(NAMES, ROUNDS, (name) => workers[name].call('measure', ROUND_MS))
      const text = table(`The reference PDS through Redis, ${people.length} accounts at once`, [
        row('Requests per second', medians, ({ perSecond }) => number(perSecond)),
        row("The client's CPU for each, with `fetch` and the driver", medians, ({ cpu }) => `${number(cpu)} µs`),
      ])
      return [text]
    })
  } finally {
    await redis.close()
  }
}

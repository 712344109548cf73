// Real requests to the reference PDS, with sessions and locks in Redis.
import { createClient } from 'redis'
import { expectOk, LIBRARIES, signIn } from './libraries.ts'
import { redisPeerStores } from './peer-stores.ts'
import { cpuMicroseconds } from './statistics.ts'
import { serveCommands, workerSettings } from './workers.ts'

const { name, urls, people, redisUrl } = workerSettings()
const redis = await createClient({ url: redisUrl }).connect()

const { sessions, requestLock } = redisPeerStores(redis, name)
const stores = name === 'ours' ? (await import('atproto-oauth-core/redis')).redisStores(redis) : undefined
const client = await LIBRARIES[name].create({ urls, fetch, sessions, requestLock, stores })
for (const person of people) await signIn(client, person)

serveCommands({
  /** One request at a time for each account, so that nobody waits for a lock. */
  async measure(ms: number) {
    let requests = 0
    const [start, cpuBefore] = [performance.now(), cpuMicroseconds()]
    await Promise.all(
      people.map(async ({ did }) => {
        for (; performance.now() - start < ms; requests++) await expectOk(client.request(did))
      }),
    )
    const seconds = (performance.now() - start) / 1000
    return { perSecond: requests / seconds, cpu: (cpuMicroseconds() - cpuBefore) / requests }
  },
})

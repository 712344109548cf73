// Real requests to the reference PDS, with sessions and locks in Redis.
import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { createClient } from 'redis'
import { expectOk, LIBRARIES, signIn } from './libraries.ts'
import { cpuMicroseconds } from './statistics.ts'
import { serveCommands, workerSettings } from './workers.ts'

const { name, urls, people, redisUrl } = workerSettings()
const redis = await createClient({ url: redisUrl }).connect()

// The peers ship no Redis adapter, and get the cheapest that is correct: one command to take a lock, one to free it.
const RELEASE = "if redis.call('get', KEYS[1]) == ARGV[1] then redis.call('del', KEYS[1]) end"
async function requestLock(lockName: string, work: () => Promise<any>) {
  const owner = randomUUID()
  while (!(await redis.set(lockName, owner, { condition: 'NX', expiration: { type: 'EX', value: 60 } }))) await sleep(5)
  try {
    return await work()
  } finally {
    await redis.eval(RELEASE, { keys: [lockName], arguments: [owner] })
  }
}
const sessions = {
  get: (key: string) => redis.get(`${name}:${key}`),
  set: (key: string, text: string) => redis.set(`${name}:${key}`, text),
  del: (key: string) => redis.del(`${name}:${key}`),
}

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

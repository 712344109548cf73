// Measures the figures under "Maintenance" in README.md. Takes `node:sqlite`, `pg` or `redis`, then the calls to make.
import { DatabaseSync } from 'node:sqlite'
import { WebKey } from 'atproto-oauth-core/web'
import { drivers } from '../databases/drivers.ts'
import { sql, startPostgres } from '../support/postgres-server.ts'
import { type RedisServer, startRedis } from '../support/redis-server.ts'
import { sqliteFile } from '../support/sqlite-file.ts'

const RECORDS = Number(process.env.RECORDS ?? 1_000_000)
const SCOPE = 'atproto-oauth:session:did:plc:'
const [driver, ...calls] = process.argv.slice(2)
const server = await { 'node:sqlite': sqliteFile, pg: startPostgres, redis: startRedis }[driver]!()
const connection = await drivers[driver](server.url)

// About the size of a session on the reference PDS.
const tokenSet = { access_token: '.'.repeat(900), expires_at: '2020-01-01T00:00:00Z' }
const record = JSON.stringify({ tokenSet, dpopJwk: (await WebKey.generate()).privateJwk })

async function fill() {
  if (driver === 'redis') {
    const script = `for n = 1, ${RECORDS} do redis.call('SET', ARGV[1] .. n, ARGV[2]) end`
    return (server as RedisServer).cli('EVAL', script, 0, SCOPE, record)
  }
  const statement = `WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${RECORDS})
    INSERT INTO atproto_oauth_sessions SELECT '${SCOPE}' || n, '${record}' FROM numbers`
  return driver === 'pg' ? sql(server.url, statement) : new DatabaseSync(server.url).exec(statement)
}

async function measure(name: string, work: () => Promise<unknown>) {
  if (!calls.includes(name)) return
  const [start, cpuBefore] = [Date.now(), process.cpuUsage()]
  const result = await work()
  const { user, system } = process.cpuUsage(cpuBefore)
  const peakMb = Math.round(process.resourceUsage().maxRSS / 1024)
  console.log(name, result, { seconds: (Date.now() - start) / 1e3, cpuSeconds: (user + system) / 1e6, peakMb })
}

try {
  const stores = await connection.stores({ secrets: [crypto.getRandomValues(new Uint8Array(32))] })
  await stores.sessionStore.get('makes the tables')
  await fill()
  await measure('listDids', async () => {
    let count = 0
    for await (const _did of stores.listDids()) count++
    return count
  })
  await measure('reencrypt', () => stores.reencrypt())
  await measure('dropIdleSessions', () => stores.dropIdleSessions({ idleMs: 86_400_000 }))
} finally {
  await connection.close()
  await server.close()
}

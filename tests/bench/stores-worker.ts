// One instance of a `/server` app on a real database.
import { DatabaseSync } from 'node:sqlite'
import { redisStores } from 'atproto-oauth-core/redis'
import { createAuth } from 'atproto-oauth-core/server'
import { sqliteStores } from 'atproto-oauth-core/sqlite'
import { visit } from '../support/visitor.ts'
import { expectOk, PATH, sharedOptions, stubbedFetch } from './libraries.ts'
import { cpuMicroseconds } from './statistics.ts'
import { slowWire } from './wire.ts'
import { serveCommands, workerSettings } from './workers.ts'

const { name, locations, urls } = workerSettings()
const options = { secrets: ['a benchmark secret of 32 characters'] }
const stores =
  name === 'SQLite'
    ? sqliteStores(new DatabaseSync(locations.SQLite), options)
    : redisStores(await (await import('redis')).createClient({ url: locations.Redis }).connect(), options)

let send: typeof fetch = fetch
const shared = sharedOptions({ urls, fetch: (input, init) => send(input, init) })
const auth = createAuth({ ...shared, origin: 'http://127.0.0.1:3000', stores })

async function sessionOf(cookie: string) {
  const session = await auth.getSession({ cookie })
  if (!session) throw new Error('Nobody is signed in')
  return session
}

serveCommands({
  async signIn(person) {
    const browser = visit(auth)
    await browser.signIn(person)
    const { cookie } = browser.headers()
    await expectOk((await sessionOf(cookie)).fetchHandler(PATH))
    return cookie
  },

  async firstCall(cookie: string) {
    // Node loads its fetch on first use, which is not our cost.
    await expectOk(fetch(`${urls.pdsUrl}/xrpc/_health`))
    const wire = slowWire()
    send = wire.fetch
    return wire.costOf(async () => expectOk((await sessionOf(cookie)).fetchHandler(PATH)))
  },

  async serve(cookie: string, requests: number, callsPds: boolean) {
    send = stubbedFetch
    const [start, cpuBefore] = [performance.now(), cpuMicroseconds()]
    for (let served = 0; served < requests; served++) {
      const session = await sessionOf(cookie)
      if (callsPds && !(await session.fetchHandler(PATH)).ok) throw new Error('A request failed')
    }
    return { cpu: (cpuMicroseconds() - cpuBefore) / requests, elapsed: (1000 * (performance.now() - start)) / requests }
  },
})

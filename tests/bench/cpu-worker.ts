// Serves requests for many sessions, with the PDS's answer stubbed. A signer's name does the least that any client must.
import { randomBytes, randomInt } from 'node:crypto'
import { setImmediate } from 'node:timers/promises'
import { LIBRARIES, memoryTexts, type Name, signIn, stubbedAnswer, stubbedFetch } from './libraries.ts'
import { copiesOf, didOf } from './many-sessions.ts'
import { SIGNERS } from './signers.ts'
import { cpuMicroseconds } from './statistics.ts'
import { serveCommands, workerSettings } from './workers.ts'

const { name, urls, person } = workerSettings()
const request = name in SIGNERS ? await floor(SIGNERS[name]) : await library(name)

async function floor(createSigner: () => Promise<(data: Uint8Array) => unknown>) {
  const [sign, proof] = [await createSigner(), randomBytes(450)]
  return async (_did: string) => {
    await sign(proof)
    return stubbedAnswer()
  }
}

async function library(name: Name) {
  const sessions = memoryTexts()
  const client = await LIBRARIES[name].create({
    urls,
    sessions,
    // Requests come one at a time here, so the peers' locks are made free.
    requestLock: (_name, work) => work(),
    fetch: stubbedFetch,
  })
  await signIn(client, person)
  sessions.get = copiesOf((await sessions.get(person.did))!)
  return client.request
}

let [served, peakRss] = [0, 0]
async function serve(did: string): Promise<void> {
  if (served++ % 250 === 0) peakRss = Math.max(peakRss, process.memoryUsage.rss())
  if (!(await request(did)).ok) throw new Error('A request failed')
}

serveCommands({
  async serveEach(from: number, to: number) {
    for (let index = from; index < to; index++) await serve(didOf(index))
  },

  async serveAtRandom(requests: number, sessionCount: number) {
    const picked = Array.from({ length: requests }, () => didOf(randomInt(sessionCount)))
    const before = cpuMicroseconds()
    for (const did of picked) await serve(did)
    // V8 leaves some collections to the event loop.
    await setImmediate()
    return { cpu: (cpuMicroseconds() - before) / requests }
  },

  async memory() {
    for (let pass = 0; pass < 3; pass++) await gc!({ type: 'major', execution: 'async' })
    return { heapUsed: process.memoryUsage().heapUsed, peakRss }
  },
})

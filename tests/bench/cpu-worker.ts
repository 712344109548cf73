// Serves requests for many sessions, with the PDS's answer stubbed. The name `floor` does the least that any client must.
import { randomBytes, randomInt } from 'node:crypto'
import { LIBRARIES, memoryTexts, type Name, signIn } from './libraries.ts'
import { copiesOf, didOf } from './many-sessions.ts'
import { cpuMicroseconds } from './statistics.ts'
import { serveCommands, workerSettings } from './workers.ts'

const { name, urls, person } = workerSettings()
const request = name === 'floor' ? await floor() : await library(name)

async function floor() {
  const { privateKey } = await crypto.subtle.generateKey({ name: 'ECDSA', namedCurve: 'P-256' }, false, ['sign'])
  const proof = randomBytes(450)
  return async (_did: string) => {
    await crypto.subtle.sign({ name: 'ECDSA', hash: 'SHA-256' }, privateKey, proof)
    return new Response()
  }
}

async function library(name: Name) {
  const sessions = memoryTexts()
  const client = await LIBRARIES[name].create({
    urls,
    sessions,
    // Requests come one at a time here, so the peers' locks are made free.
    requestLock: (_name, work) => work(),
    fetch: (input: any, init) =>
      String(input.url ?? input).endsWith('getSession') ? Promise.resolve(new Response()) : fetch(input, init),
  })
  await signIn(client, person)
  sessions.get = copiesOf((await sessions.get(person.did))!)
  return client.request
}

async function serve(did: string): Promise<void> {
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
    return { cpu: (cpuMicroseconds() - before) / requests }
  },

  async memory() {
    for (let pass = 0; pass < 3; pass++) await gc!({ type: 'major', execution: 'async' })
    const { heapUsed, rss } = process.memoryUsage()
    return { heapUsed, rss }
  },
})

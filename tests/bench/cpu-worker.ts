// Serves requests for many sessions, with the PDS's answer stubbed. The name `floor` does the least that any client must.
import { createECDH, randomBytes, randomInt } from 'node:crypto'
import { LIBRARIES, memoryTexts, type Name, signIn } from './libraries.ts'
import { cpuMicroseconds } from './statistics.ts'
import { serveCommands, workerSettings } from './workers.ts'

// Sessions share keys to keep the set-up short. No library here gains by that: none looks a key up by its value.
const DISTINCT_KEYS = 1000

const { name, urls, person } = workerSettings()
const { request, addSession } = name === 'floor' ? await floor() : await library(name)
const dids: string[] = []
let retainedBytes = 0

async function floor() {
  const { privateKey } = await crypto.subtle.generateKey({ name: 'ECDSA', namedCurve: 'P-256' }, false, ['sign'])
  const proof = randomBytes(450)
  return {
    addSession: async () => '',
    async request(_did: string) {
      await crypto.subtle.sign({ name: 'ECDSA', hash: 'SHA-256' }, privateKey, proof)
      return new Response()
    },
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
  const record = JSON.parse((await sessions.get(person.did))!)
  const jwk = record.dpopJwk ?? record.dpopKey
  const keys = Array.from({ length: DISTINCT_KEYS }, () => newKey(jwk.crv))

  /** Stores the real session's record again, with another DID and key. */
  async function addSession(index: number): Promise<string> {
    const letters = String(index)
      .padStart(24, '0')
      .replace(/\d/g, (digit) => 'abcdefghij'[digit])
    record.tokenSet.sub = `did:plc:${letters}`
    Object.assign(jwk, keys[index % DISTINCT_KEYS])
    await sessions.set(record.tokenSet.sub, JSON.stringify(record))
    return record.tokenSet.sub
  }
  return { request: client.request, addSession }
}

function newKey(curve: string) {
  const ecdh = createECDH(curve === 'P-256' ? 'prime256v1' : curve)
  const point = ecdh.generateKeys()
  const d = Buffer.from(ecdh.getPrivateKey('hex').padStart(64, '0'), 'hex')
  return { x: point.toString('base64url', 1, 33), y: point.toString('base64url', 33), d: d.toString('base64url') }
}

async function serve(did: string): Promise<void> {
  if (!(await request(did)).ok) throw new Error('A request failed')
}

async function heapBytes(): Promise<number> {
  for (let pass = 0; pass < 3; pass++) await gc!({ type: 'major', execution: 'async' })
  return process.memoryUsage().heapUsed
}

serveCommands({
  /** Adds sessions up to `count` and serves each once. Gives the heap kept for all but the first, without the store. */
  async grow(count: number) {
    const known = dids.length
    while (dids.length < count) dids.push(await addSession(dids.length))
    const before = await heapBytes()
    for (let index = known; index < count; index++) await serve(dids[index])
    if (known > 0) retainedBytes += (await heapBytes()) - before
    return retainedBytes
  },

  /** Serves sessions picked at random. */
  async measure(count: number) {
    const picked = Array.from({ length: count }, () => dids[randomInt(dids.length)])
    const before = cpuMicroseconds()
    for (const did of picked) await serve(did)
    return { cpu: (cpuMicroseconds() - before) / count }
  },
})

// One account's steps against the reference PDS, each with its requests and its time.
import { approve } from '../../demo/approve.ts'
import { expectOk, LIBRARIES, memoryTexts, signIn } from './libraries.ts'
import { slowWire } from './wire.ts'
import { serveCommands, workerSettings } from './workers.ts'

const { name, urls, person } = workerSettings()
const { did } = person

// Caches go by either clock, so both are moved, and before a library can keep a reference.
let clockOffset = 0
const [RealDate, realElapsed] = [Date, performance.now.bind(performance)]
const now = () => RealDate.now() + clockOffset
performance.now = () => realElapsed() + clockOffset
globalThis.Date = new Proxy(RealDate, {
  construct: (target, args) => Reflect.construct(target, args.length ? args : [now()]),
  get: (target, key) => (key === 'now' ? now : Reflect.get(target, key)),
})

let locks = 0
const lockQueues = new Map<string, Promise<unknown>>()
function requestLock(lockName: string, work: () => Promise<any>) {
  locks++
  const turn = Promise.allSettled([lockQueues.get(lockName)]).then(work)
  lockQueues.set(lockName, turn)
  return turn
}

let rejectedToken: string | undefined
const wire = slowWire(({ authorization }) =>
  authorization === `DPoP ${rejectedToken}`
    ? Response.json({}, { status: 401, headers: { 'www-authenticate': 'DPoP error="invalid_token"' } })
    : undefined,
)

const sessions = memoryTexts()
const savedTokens: string[] = []
function set(key: string, text: string) {
  const token = JSON.parse(text).tokenSet.access_token
  if (!savedTokens.includes(token)) savedTokens.push(token)
  return sessions.set(key, text)
}

const client = await LIBRARIES[name].create({ urls, sessions: { ...sessions, set }, requestLock, fetch: wire.fetch })
await signIn(client, person)

serveCommands({
  storedSession: () => sessions.get(did),

  async callback() {
    // Signing in over a stored session would add the revocation of that one.
    await sessions.del(did)
    const params = await approve(await client.authorize(person.handle), person)
    return wire.costOf(() => client.callback(params))
  },

  refresh: () => wire.costOf(() => client.refresh(did)),

  async locksForRequest() {
    locks = 0
    await expectOk(client.request(did))
    return { locks }
  },

  async rejectAtOnce(count: number) {
    const before = savedTokens.length
    rejectedToken = savedTokens.at(-1)
    const answers = await Promise.all(Array.from({ length: count }, () => client.request(did)))
    return { refreshes: savedTokens.length - before, failed: answers.filter(({ ok }) => !ok).length }
  },

  async requestAfterIdling(offset: number) {
    clockOffset = offset
    const before = savedTokens.length
    const cost = await wire.costOf(() => expectOk(client.request(did)))
    if (savedTokens.length !== before + 1) throw new Error('Expected one refresh')
    return cost
  },
})

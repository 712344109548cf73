// One short story for each invariant of src/session. pds/mutants shows that each fails when its invariant is broken.
import { expect, onTestFinished, test } from 'vitest'
import { fail, failureOf, GET_SESSION } from '../support/app.ts'
import { deferred } from '../support/deferred.ts'
import { fakeNetwork, newDid } from '../support/fake/network.ts'
import { amended, anotherProcess, heldAnswer, json, sharedLock } from '../support/faults.ts'
import { syncRuntime } from './model/sync-runtime.ts'
import { VirtualTime } from './model/virtual-time.ts'

// docs/reference/guarantees.md, "Guarantees"
const REMEMBERED_GRANTS = 10_000

function mapStore() {
  const records = new Map()
  const copyOf = (record) => record && { ...record, ...(record.tokenSet && { tokenSet: { ...record.tokenSet } }) }
  return {
    get: (key: string) => copyOf(records.get(key)),
    set: (key: string, record: object): unknown => records.set(key, copyOf(record)),
    del: (key: string): unknown => records.delete(key),
  }
}

/** One account, signed in. `here` and `elsewhere` make a client of its store, each in a process of its own. */
async function signedIn(time: VirtualTime, libraries: unknown[], dialect?: 'cirrus') {
  const [network, store] = [fakeNetwork(dialect), mapStore()]
  network.server.clock = () => time.now
  const [here, elsewhere] = libraries.map((library) => ({ requestLock, ...rest }: any = {}) => {
    const runtimeImplementation = { ...syncRuntime(crypto.randomUUID()), requestLock }
    return network.app({ library, runtimeImplementation, sessionStore: store, stateStore: mapStore(), ...rest })
  })
  await network.signIn(here())
  const { did, server } = network
  const storedToken = () => store.get(did)?.tokenSet.refresh_token
  return { time, network, store, did, here, elsewhere, storedToken, grant: server.grants[0] }
}

function story(name: string, tell: (world: Awaited<ReturnType<typeof signedIn>>) => Promise<void>, dialect?: 'cirrus') {
  test(name, async () => {
    const libraries = [await anotherProcess(), await anotherProcess()]
    const time = new VirtualTime()
    onTestFinished(() => time.restore())
    await time.run(signedIn(time, libraries, dialect).then(tell))
  })
}

const outcomeOf = (call: Promise<unknown>) => call.then(() => 'done').catch((error) => error.code)

story('a refresh token is sent under the lock', async ({ here, did }) => {
  const { requestLock, held } = sharedLock()
  const { client, intercept } = here({ requestLock })
  const locksAtSend = new Set<string>()
  intercept('refresh', (_sent, forward) => {
    locksAtSend.add([...held].join())
    return forward()
  })
  await client.restore(did, true)
  expect([...locksAtSend]).toEqual([`@atproto-oauth-client-${did}`])
})

story('a refresh token is not sent once the store has moved on', async ({ here, elsewhere, did, network, grant }) => {
  const { client, intercept, sentOf } = here()
  network.server.rotateNonces()
  network.server.rotateNonces()
  // The first attempt is only told of a new nonce, and a rival refreshes before the second.
  const letRivalIn = async (_sent, forward) => {
    const response = await forward()
    await elsewhere().client.restore(did, true)
    return response
  }
  intercept('refresh', letRivalIn, 1)
  const outcome = await outcomeOf(client.restore(did, true))
  expect([sentOf('refresh').map(({ status }) => status), grant.live, outcome]).toEqual([[400], true, 'done'])
})

story('new tokens are used before any write of them has worked', async ({ here, did, store, grant }) => {
  const { client, refreshes } = here()
  store.set = fail
  const outcomes = [await outcomeOf(client.restore(did, true)), await outcomeOf(client.restore(did, true))]
  expect([outcomes, refreshes(), grant.live]).toEqual([['done', 'done'], 2, true])
})

story('a response that missed its deadline is saved', async ({ time, here, did, grant, storedToken }) => {
  const { client, intercept } = here()
  const response = heldAnswer()
  intercept('refresh', response.interceptor)
  expect(await outcomeOf(client.restore(did, true))).toBe('timeout')
  response.release()
  await time.sleep(1000)
  expect(storedToken()).toBe(grant.refreshToken)
})

story('a late response does not replace tokens that came after it', async (world) => {
  const { time, here, elsewhere, did, grant, storedToken } = world
  const { client, intercept } = here()
  // A server that takes the token twice, and whose first response is then worthless.
  const late = deferred<Response>()
  intercept('refresh', () => late.promise, 1)
  expect(await outcomeOf(client.restore(did, true))).toBe('timeout')
  await elsewhere().client.restore(did, true)
  await client.restore(did, true)
  late.resolve(Response.json({ token_type: 'DPoP', access_token: 'obsolete', refresh_token: 'obsolete' }))
  await time.sleep(60_000)
  expect(storedToken()).toBe(grant.refreshToken)
})

story('a sign-out revokes tokens that arrive while it deletes', async ({ time, here, did, store, grant }) => {
  const { client, intercept, sentOf } = here()
  const response = heldAnswer()
  intercept('refresh', response.interceptor)
  expect(await outcomeOf(client.restore(did, true))).toBe('timeout')
  const { del } = store
  store.del = async (key) => {
    response.release()
    await time.sleep(1000)
    del(key)
  }
  await client.revoke(did)
  expect(sentOf('revoke').at(-1)?.form.get('token')).toBe(grant.refreshToken)
})

story('a sign-out that has to try again revokes the tokens that it found last', async (world) => {
  const { here, elsewhere, did, store, grant } = world
  const { client, sentOf } = here()
  const { del } = store
  store.del = async () => {
    store.del = del
    await elsewhere().client.restore(did, true)
    fail()
  }
  await client.revoke(did)
  expect(sentOf('revoke').at(-1)?.form.get('token')).toBe(grant.refreshToken)
})

story('refreshed tokens do not overwrite a newer sign-in', async (world) => {
  const { time, here, elsewhere, did, network, storedToken } = world
  const { client, intercept } = here()
  const response = heldAnswer()
  intercept('refresh', response.interceptor)
  const refreshing = outcomeOf(client.restore(did, true))
  await response.arrived
  await network.signIn(elsewhere())
  response.release()
  await Promise.all([refreshing, time.sleep(60_000)])
  expect(storedToken()).toBe(network.server.grants[1].refreshToken)
})

story('a failure that is no evidence deletes nothing', async ({ here, did, grant, storedToken }) => {
  const { client, intercept } = here()
  intercept('refresh', json(503, {}))
  await failureOf(client.restore(did, true))
  expect(storedToken()).toBe(grant.refreshToken)
})

story('a refusal deletes no tokens but those that were refused', async (world) => {
  const { here, elsewhere, did, network, store, storedToken } = world
  const { del } = store
  world.grant.live = false
  // The first try to delete fails, and a sign-in is saved before the second.
  store.del = async () => {
    store.del = del
    await network.signIn(elsewhere())
    fail()
  }
  await outcomeOf(here().client.restore(did, true))
  expect([storedToken()]).toEqual(network.server.liveGrants().map(({ refreshToken }) => refreshToken))
})

story('a signed-out session is refused when the store hands it back', async ({ here, did, store }) => {
  const { client } = here()
  const record = store.get(did)
  await client.revoke(did)
  store.set(did, record)
  expect(await outcomeOf(client.restore(did))).toBe('session_revoked')
})

story(
  'unsaved tokens outlast more grants than a process remembers',
  async ({ here, did, store, grant }) => {
    const { client, sentOf } = here()
    const record = store.get(did)
    store.set = fail
    await client.restore(did, true)

    // A sign-out is the cheapest way to have a grant remembered, above all where the server has no revocation.
    const recordOf = (sub: string) => ({
      ...record,
      dpopKey: { ...record.dpopKey, jwk: { ...record.dpopKey.jwk, x: sub } },
      tokenSet: { ...record.tokenSet, sub },
    })
    const crowd = here({ sessionStore: { get: recordOf, set: fail, del() {} } }).client
    const others = Array.from({ length: REMEMBERED_GRANTS + 1 }, () => newDid())
    for (const other of others) await crowd.revoke(other)
    // The crowd was large enough: its first sign-out is forgotten.
    expect(await outcomeOf(crowd.restore(others[0], false))).toBe('done')

    const newest = `DPoP ${grant.accessToken}`
    const session = await client.restore(did, false)
    await outcomeOf(session.fetchHandler(GET_SESSION))
    expect(sentOf('xrpc')[0].headers.get('authorization')).toBe(newest)
  },
  'cirrus',
)

story('hooks, events and revocations run outside the lock', async ({ time, here, did, network, store }) => {
  const { requestLock, held } = sharedLock()
  const seen: string[] = []
  const note = (what: string) => () => seen.push(held.size > 0 ? `${what} under the lock` : what)
  const app = here({ requestLock, onUpdate: note('onUpdate'), onDelete: note('onDelete'), onError: note('onError') })
  const { client, intercept } = app
  for (const type of ['updated', 'deleted'] as const) client.addEventListener(type, note(type))
  intercept('revoke', async (_sent, forward) => {
    const response = await forward()
    if (response.ok) note('revocation')()
    return response
  })
  async function seenDuring(action: () => Promise<unknown>) {
    await outcomeOf(action())
    return seen.splice(0).sort()
  }

  const refresh = () => client.restore(did, true)
  expect(await seenDuring(refresh)).toEqual(['onUpdate', 'updated'])
  expect(await seenDuring(() => network.signIn(app))).toEqual(['onUpdate', 'revocation', 'updated'])
  expect(await seenDuring(() => client.revoke(did))).toEqual(['deleted', 'onDelete', 'revocation'])

  await network.signIn(here())
  const { set } = store
  store.set = fail
  expect(await seenDuring(refresh)).toEqual(['onError'])
  store.set = set
  expect(await seenDuring(() => time.sleep(60_000))).toEqual(['onUpdate', 'updated'])

  for (const grant of network.server.grants) grant.live = false
  expect(await seenDuring(refresh)).toEqual(['deleted', 'onDelete'])

  await network.signIn(here())
  intercept('refresh', amended({ token_type: 'Bearer' }))
  expect(await seenDuring(refresh)).toEqual(['deleted', 'onDelete', 'revocation'])

  store.get = fail
  expect(await seenDuring(() => client.revoke(did))).toEqual(['deleted', 'onDelete', 'onError'])
})

story('idle() waits for a refresh that is under way', async ({ time, here, did, grant, storedToken }) => {
  const { client, intercept } = here()
  const response = heldAnswer()
  intercept('refresh', response.interceptor)
  client.restore(did, true)
  await response.arrived
  time.sleep(10_000).then(response.release)
  await client.idle()
  expect(storedToken()).toBe(grant.refreshToken)
})

story('a lock that settles first and grants later runs no work', async (world) => {
  const { time, here, network, grant, storedToken } = world
  // As from a wrapper that lacks its `return`.
  const requestLock = (name, work) => (name.includes(network.did) ? void time.sleep(1000).then(work) : work())
  expect(await outcomeOf(network.signIn(here({ requestLock })))).toBe('lock_failed')
  await time.sleep(60_000)
  expect([storedToken(), grant.live]).toEqual([grant.refreshToken, true])
})

// Outages that last minutes, in virtual time.
import { memoryStore } from 'atproto-oauth-core/web'
import { expect, onTestFinished, test, vi } from 'vitest'
import { fail, failureOf, GET_SESSION, never } from '../support/app.ts'
import { deferred } from '../support/deferred.ts'
import { fakeNetwork } from '../support/fake/network.ts'
import { anotherProcess, times } from '../support/faults.ts'
import { syncRuntime } from './model/sync-runtime.ts'
import { VirtualTime } from './model/virtual-time.ts'

function mapStore() {
  const records = new Map()
  const copyOf = (record) => record && { ...record, ...(record.tokenSet && { tokenSet: { ...record.tokenSet } }) }
  return {
    records,
    get: (key: string) => copyOf(records.get(key)),
    set: (key: string, record: object): unknown => records.set(key, copyOf(record)),
    del: (key: string) => records.delete(key),
  }
}

/** A test in a process of its own, whose `account()` signs one in on a new network and store. */
function inVirtualTime(scenario: (time: VirtualTime, account: (options?: object) => Promise<any>) => Promise<void>) {
  return async () => {
    const library = await anotherProcess()
    const time = new VirtualTime()
    onTestFinished(() => time.restore())
    async function account({ requestLock, ...rest }: any = {}) {
      const [network, store] = [fakeNetwork(), mapStore()]
      network.server.clock = () => time.now
      const options = () => ({
        ...{ library, sessionStore: store, stateStore: mapStore(), ...rest },
        runtimeImplementation: { ...syncRuntime(crypto.randomUUID()), requestLock },
      })
      const anotherClient = (changes = {}) => network.app({ ...options(), ...changes })
      return { ...(await network.signedIn(options())), network, store, anotherClient }
    }
    await time.run(scenario(time, account))
  }
}

test(
  'idle() resolves while the retries of several unsaved accounts overlap without a gap',
  inVirtualTime(async (time, account) => {
    const apps = await times(5, () => account())
    for (const { client, store, did } of apps) {
      store.set = never
      client.restore(did, true)
      await time.sleep(9000)
    }
    await time.sleep(120_000)
    const deadline = time.sleep(61_000).then(() => 'still waiting')
    expect(await Promise.race([apps[0].client.idle(), deadline])).toBeUndefined()
  }),
)

test(
  'idle() makes its own try after one that was under way has failed',
  inVirtualTime(async (time, account) => {
    const { client, store, did, network } = await account()
    const { set } = store
    store.set = fail
    await client.restore(did, true)
    store.set = never
    await time.sleep(5000)
    store.set = set
    await client.idle()
    expect(store.get(did).tokenSet.refresh_token).toBe(network.server.grants[0].refreshToken)
  }),
)

test(
  'idle() waits for an overdue answer, and for its save',
  inVirtualTime(async (time, account) => {
    const { client, store, did, network, intercept } = await account()
    const { set } = store
    store.set = (...args) => time.sleep(1000).then(() => set(...args))
    intercept('refresh', async (_sent, forward) => {
      const response = await forward()
      return response.ok ? time.sleep(40_000).then(() => response) : response
    })
    expect((await failureOf(client.restore(did, true))).code).toBe('timeout')
    await client.idle()
    expect(store.get(did).tokenSet.refresh_token).toBe(network.server.grants[0].refreshToken)
  }),
)

test(
  'idle() makes a last try for a refresh that began while it was trying for another',
  inVirtualTime(async (time, account) => {
    const [first, second] = [await account(), await account()]
    const [setFirst, setSecond] = [first.store.set, second.store.set]
    first.store.set = second.store.set = fail
    await first.client.restore(first.did, true)
    first.store.set = (...args) => time.sleep(300).then(() => setFirst(...args))
    const idle = first.client.idle()
    await time.sleep(50)
    // Back after the save's own retries, and before its timer.
    second.client.restore(second.did, true).then(() => Object.assign(second.store, { set: setSecond }))
    await idle
    expect(second.store.get(second.did).tokenSet.refresh_token).toBe(second.network.server.grants[0].refreshToken)
  }),
)

test(
  'a sign-in whose write landed unanswered is not written again over a sign-out',
  inVirtualTime(async (time, account) => {
    const { store, network, did, anotherClient } = await account()
    const [{ set }, landed] = [store, deferred()]
    store.set = (...args) => {
      Object.assign(store, { set }).set(...args)
      landed.resolve()
      return never()
    }
    const signingIn = failureOf(network.signIn(anotherClient()))
    await landed.promise
    await anotherClient().client.revoke(did)
    expect((await signingIn).code).toBe('session_revoked')
    await time.sleep(60_000)
    expect([store.records.size, network.server.liveGrants()]).toEqual([0, []])
  }),
)

const unreadable = Object.defineProperty(new Error(), 'message', { get: fail })
for (const [name, error] of Object.entries({
  'a plain error': new Error('Closed'),
  'an error that cannot be read': unreadable,
})) {
  test(
    `a sign-in outlasts a write that deletes the old record, and then throws ${name}`,
    inVirtualTime(async (_time, account) => {
      const { store, network, did, anotherClient } = await account()
      vi.spyOn(store, 'set')
        .mockImplementationOnce(() => store.del(did) && Promise.reject(error))
        .mockRejectedValueOnce(error)
      const session = await network.signIn(anotherClient())
      expect([(await session.fetchHandler(GET_SESSION)).status, network.server.liveGrants().length]).toEqual([200, 1])
    }),
  )
}

test(
  "a record whose fields are inherited, as an ORM's getters are, is refreshed",
  inVirtualTime(async (time, account) => {
    const { session, store, network, refreshes } = await account()
    const { get } = store
    const inherit = (fields: object) => Object.create(fields)
    store.get = (key) => inherit({ ...get(key), tokenSet: inherit(get(key).tokenSet) })
    await time.sleep(120_000)
    network.server.grants[0].expiresAt = 0
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
    await time.sleep(3_600_000)
    expect([(await session.fetchHandler(GET_SESSION)).status, refreshes()]).toEqual([200, 2])
  }),
)

test(
  'clients made for each request do not wait out a silent server one after another',
  inVirtualTime(async (time, account) => {
    const { did, anotherClient } = await account()
    const apps = await times(10, () => anotherClient())
    const recoveries = apps.map((app) => app.intercept('refresh', never))
    const start = time.now
    const errors = await times(10, (index) => failureOf(apps[index].client.restore(did, true)))
    expect(errors.map(({ code }) => code)).toEqual(Array(10).fill('timeout'))
    expect([time.now - start, apps.flatMap((app) => app.sentOf('refresh')).length]).toEqual([30_000, 1])
    for (const recover of recoveries) recover()
    await apps[9].client.restore(did, true)
    expect(apps[9].refreshes()).toBe(1)
  }),
)

test(
  'a store that drops writes without a word is reported',
  inVirtualTime(async (time, account) => {
    const { session, store, events } = await account()
    store.set = () => {}
    await session.getTokenInfo(true)
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
    await time.sleep(1000)
    expect(events.errors).toMatchObject([{ code: 'store_failed', message: expect.stringContaining('lost a write') }])
  }),
)

test(
  'a read that merely began before a save is no lost write',
  inVirtualTime(async (time, account) => {
    const { client, store, did, events } = await account()
    const before = store.get(did)
    vi.spyOn(store, 'get').mockImplementationOnce(() => time.sleep(1000).then(() => before))
    await Promise.all([client.restore(did), client.restore(did, true)])
    await client.idle()
    expect(events.errors).toEqual([])
  }),
)

test(
  'one read that misses the record does not cost the grant, though another missed it long ago',
  inVirtualTime(async (time, account) => {
    const { client, session, store, did, intercept } = await account()
    const before = store.get(did)
    await client.restore(did, true)
    const reads = vi.spyOn(store, 'get').mockReturnValueOnce(before).mockReturnValueOnce(undefined)
    await client.restore(did)
    await time.sleep(60_000)
    intercept('refresh', async (_sent, forward) => {
      const response = await forward()
      if (response.ok) reads.mockReturnValueOnce(undefined)
      return response
    })
    await client.restore(did, true)
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  }),
)

test(
  'a slow read, which shows tokens from before another instance refreshed, does not give up the lease',
  inVirtualTime(async (_time, account) => {
    const keepWhile = vi.fn()
    const { client, store, did } = await account({ requestLock: (_name, work) => work({ keepWhile }) })
    const before = store.get(did)
    Object.assign(before.tokenSet, { access_token: 'older', refresh_token: 'older' })
    store.set = fail
    await client.restore(did, true)
    vi.spyOn(store, 'get').mockReturnValueOnce(before).mockImplementation(fail)
    await client.restore(did, false)
    expect(keepWhile.mock.lastCall![0]()).toBe(true)
  }),
)

test(
  'a sign-out that goes ahead without the lock is reported',
  inVirtualTime(async (_time, account) => {
    const requestLock = vi.fn((_name, work) => work())
    const { session, store, events } = await account({ requestLock })
    requestLock.mockImplementation(fail)
    await session.signOut()
    expect([store.records.size, events.errors.map(({ code }) => code)]).toEqual([0, ['lock_failed']])
  }),
)

test(
  'a sign-out fails, and can be repeated, while a store with a conditional write cannot be read',
  inVirtualTime(async (_time, account) => {
    const sessionStore = memoryStore()
    const { session, network, did } = await account({ sessionStore })
    const reads = vi.spyOn(sessionStore, 'get').mockImplementation(fail)
    expect((await failureOf(session.signOut())).code).toBe('store_failed')
    reads.mockRestore()
    await session.signOut()
    expect([await sessionStore.get(did), network.server.liveGrants()]).toEqual([undefined, []])
  }),
)

test(
  'a lock that passes an argument of its own, and fails after its work, as Redlock may, changes nothing',
  inVirtualTime(async (_time, account) => {
    const requestLock = (_name, work) => work(new AbortController().signal).then(fail)
    const { session, store, did, network } = await account({ requestLock })
    await session.getTokenInfo(true)
    expect(store.get(did).tokenSet.refresh_token).toBe(network.server.grants[0].refreshToken)
    await session.signOut()
    expect([store.records.size, network.server.liveGrants()]).toEqual([0, []])
  }),
)

test(
  'a store that passes its options on in a copy keeps the signal',
  inVirtualTime(async (_time, account) => {
    const { client, store, did } = await account()
    let copy: any
    store.get = (_key, options) => {
      copy = { ...options }
      return never()
    }
    await failureOf(client.restore(did))
    expect([Object.keys(copy), copy.signal.aborted]).toEqual([['signal'], true])
  }),
)

test(
  'two clients of one process, with a store and a grant each for one account, leave each other alone',
  inVirtualTime(async (time, account) => {
    const first = await account()
    const { did, network } = first
    const store = mapStore()
    const second = first.anotherClient({ sessionStore: store })
    const session = await network.signIn(second)
    first.store.set = fail
    await first.client.restore(did, true)
    await second.client.restore(did, true)
    await first.session.signOut()
    await time.sleep(60_000)
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
    expect(network.server.liveGrants()).toMatchObject([{ refreshToken: store.get(did).tokenSet.refresh_token }])
    expect([second.events.errors, second.events.deleted]).toEqual([[], []])
  }),
)

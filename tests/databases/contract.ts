// What every store and lock must do. contract.test.ts runs it on each driver, and under Bun's own runner for bun:sqlite.
import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import type { DatabaseOptions } from 'atproto-oauth-core/redis'
import { beforeEach, describe, expect, test, vi } from 'vitest'
import { fail, failureOf } from '../support/app.ts'
import { expiringContract, maintenanceContract } from './contract-upkeep.ts'
import { DID, hold, NEVER_STALE, SECRET, sampleSession, sampleState } from './helpers.ts'

const comparable = ({ dpopKey, ...rest }: any) => ({ ...rest, jwk: dpopKey.privateJwk })

/** `open` gives stores that hold nothing of an earlier test. */
export function storeContract(open: () => Promise<any>) {
  describe.each([
    ['sessionStore', sampleSession],
    ['stateStore', sampleState],
  ])('%s', (kind, sample) => {
    test('gives back the last record written, with a key that signs, until it is deleted', async () => {
      const store = (await open())[kind]
      expect(await store.get(DID)).toBeUndefined()
      for (const record of [await sample('first'), await sample('second')]) {
        await store.set(DID, record)
        const found = await store.get(DID)
        expect(comparable(found)).toEqual(comparable(record))
        const proof = await found.dpopKey.createJwt({ alg: 'ES256' }, { jti: 'one' })
        expect((await record.dpopKey.verifyJwt(proof)).payload).toEqual({ jti: 'one' })
      }
      await store.del(DID)
      await store.del(DID)
      expect(await store.get(DID)).toBeUndefined()
    })

    test('writes conditionally: only over the record that was read, or over none', async () => {
      const store = (await open())[kind]
      const [first, second, late] = [await sample('first'), await sample('second'), await sample('late')]
      expect(await store.compareAndSet(DID, undefined, undefined)).toBe(true)
      expect(await store.compareAndSet(DID, undefined, first)).toBe(true)
      const outdated = await store.get(DID)
      expect(await store.compareAndSet(DID, await store.get(DID), second)).toBe(true)
      for (const expected of [undefined, outdated]) {
        for (const next of [late, undefined]) expect(await store.compareAndSet(DID, expected, next)).toBe(false)
      }
      const last = await store.get(DID)
      expect(comparable(last)).toEqual(comparable(second))
      expect(await store.compareAndSet(DID, last, undefined)).toBe(true)
      expect(await store.compareAndSet(DID, last, late)).toBe(false)
      expect(await store.get(DID)).toBeUndefined()
    })

    test('lets one of several conditional writes win', async () => {
      const store = (await open())[kind]
      for (const round of ['insert', 'update']) {
        const read = await store.get(DID)
        const rivals = await Promise.all([1, 2, 3, 4].map((n) => sample(`${round} ${n}`)))
        const won = await Promise.all(rivals.map((rival) => store.compareAndSet(DID, read, rival)))
        expect(won.filter(Boolean)).toHaveLength(1)
        expect(comparable(await store.get(DID))).toEqual(comparable(rivals[won.indexOf(true)]))
      }
    })

    test('does not hand its conditional write to a wrapper with a set() of its own', async () => {
      expect({ ...(await open())[kind], set: fail }.compareAndSet).toBeUndefined()
    })

    test('takes any text literally, in keys and in records', async () => {
      const store = (await open())[kind]
      const keys = ['a', 'A', 'a ', '*', '%', '{a}b', "o'brien $1; --", 'é🦋', `did:web:${'x'.repeat(2040)}`]
      const records = await Promise.all(keys.map((key) => sample(`${key}\0"\\\n${'.'.repeat(50_000)}`)))
      await Promise.all(keys.map((key, index) => store.set(key, records[index])))
      const found = await Promise.all(keys.map((key) => store.get(key)))
      expect(found.map(comparable)).toEqual(records.map(comparable))
      await Promise.all(['*', '%'].map((key) => store.del(key)))
      expect(await store.get('a')).toBeDefined()
    })
  })

  test('keeps sessions and pending sign-ins apart', async () => {
    const { sessionStore, stateStore } = await open()
    await sessionStore.set(DID, await sampleSession())
    expect(await stateStore.get(DID)).toBeUndefined()
    await stateStore.del(DID)
    expect(await sessionStore.get(DID)).toBeDefined()
  })
}

/** `connect` gives stores on one database, each time on a new connection if the driver has any. */
export function databaseContract(connect: (options: DatabaseOptions) => Promise<any>) {
  let prefix: string
  beforeEach(() => {
    // With the characters that a pattern of Redis or SQL would read as wildcards.
    prefix = `${randomUUID()}[*%_\\:`
  })
  const open = (options?: DatabaseOptions) => connect({ prefix, ...options })

  describe('plain', () => storeContract(open))
  describe('encrypted', () => storeContract(() => open({ secrets: [SECRET] })))
  describe('logins and caches', () => expiringContract(open))
  describe('maintenance', () => maintenanceContract(open, () => prefix))

  test('a prefix keeps sessions, pending sign-ins and locks apart', async () => {
    const [phone, samePhone, laptop] = [await open(), await open(), await open({ prefix: `${prefix}laptop:` })]
    await phone.sessionStore.set(DID, await sampleSession())
    await phone.stateStore.set('state', await sampleState())
    for (const [kind, key] of [
      ['sessionStore', DID],
      ['stateStore', 'state'],
    ]) {
      expect(await laptop[kind].get(key)).toBeUndefined()
      await laptop[kind].del(key)
      expect(await samePhone[kind].get(key)).toBeDefined()
    }
    expect(await phone.requestLock('name', () => laptop.requestLock('name', () => 'both held'))).toBe('both held')
  })

  test('secrets can be switched on and rotated, and a wrong one deletes nothing', async () => {
    const newSecret = `new ${SECRET}`
    const [plain, old, both, renewed] = await Promise.all(
      [undefined, [SECRET], [newSecret, SECRET], [newSecret]].map(async (secrets) => open({ secrets })),
    )
    for (const kind of ['sessionStore', 'stateStore']) {
      const record = await sampleSession()
      await plain[kind].set(DID, record)
      await old[kind].set(DID, await old[kind].get(DID))
      await expect(plain[kind].get(DID)).rejects.toMatchObject({ code: 'secret_mismatch' })
      await expect(renewed[kind].get(DID)).rejects.toMatchObject({ code: 'secret_mismatch' })
      await both[kind].set(DID, await both[kind].get(DID))
      expect(comparable(await renewed[kind].get(DID))).toEqual(comparable(record))
    }
  })

  test('the lock lets one in at a time, across connections and within one', async () => {
    const instances = [await open(), await open(), await open()]
    let count = 0
    const increment = async () => {
      const before = count
      await sleep(5)
      count = before + 1
    }
    await Promise.all(Array.from({ length: 12 }, (_, n) => instances[n % 3].requestLock('name', increment)))
    expect(count).toBe(12)
  })

  test('the lock passes on what the work returns or throws, and is free afterwards', async () => {
    const { requestLock } = await open(NEVER_STALE)
    await expect(requestLock('name', fail)).rejects.toThrow('injected fault')
    expect(await requestLock('name', () => 1)).toBe(1)
    expect(await requestLock('name', async () => 2)).toBe(2)
  })

  test('more locks than connections are held at once, and their holders use the store', async () => {
    const stores = await open()
    const names = Array.from({ length: 30 }, (_, n) => `account ${n}`)
    const releases = await Promise.all(names.map((name) => hold(stores, name)))
    await stores.sessionStore.set(DID, await sampleSession())
    expect(await stores.sessionStore.get(DID)).toBeDefined()
    await Promise.all(releases.map((release) => release()))
  })

  test('a lock that is renewed outlasts its lease, and the wait for it is bounded', async () => {
    const [holder, waiter] = [await open({ leaseMs: 100 }), await open({ leaseMs: 500, waitMs: 1000 })]
    const release = await hold(holder, 'name')
    const work = vi.fn()
    const error = await failureOf(waiter.requestLock('name', work) as Promise<unknown>)
    expect(error).toMatchObject({ code: 'lock_failed', retryable: true, message: expect.stringContaining('waitMs') })
    expect(work).not.toHaveBeenCalled()
    await release()
  })

  test('a silent holder loses the lock, and cannot release that of the next', async () => {
    const silent = await open(NEVER_STALE)
    const releaseLate = await hold(silent, 'name')
    const release = await hold(await open({ leaseMs: 200 }), 'name')
    await releaseLate()
    const third = vi.fn()
    const waiting = silent.requestLock('name', third)
    await sleep(300)
    expect(third).not.toHaveBeenCalled()
    await release()
    await waiting
    expect(third).toHaveBeenCalledOnce()
  })

  test('a kept lock goes to this process at once, through any stores, and is free once it is not needed', async () => {
    const [first, second] = [await open(NEVER_STALE), await open(NEVER_STALE)]
    let isUnsaved = true
    await first.requestLock('name', async (lease) => lease.keepWhile(() => isUnsaved))
    let inside = 0
    const visit = async () => {
      expect(++inside).toBe(1)
      await sleep(5)
      inside--
    }
    await Promise.all([second, first, second].map(({ requestLock }) => requestLock('name', visit)))
    await second.requestLock('name', async () => {
      isUnsaved = false
    })
    expect(await first.requestLock('name', () => 'free')).toBe('free')
  })
}

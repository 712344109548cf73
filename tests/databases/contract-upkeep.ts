// The parts of the contract that only databases have.
import { setTimeout as sleep } from 'node:timers/promises'
import type { DatabaseOptions } from 'atproto-oauth-core/redis'
import { expect, test } from 'vitest'
import { DID, SECRET, sampleSession, sampleState } from './helpers.ts'

type Open = (options?: DatabaseOptions) => Promise<any>

const DAY = 86_400_000
const ORIGIN = 'https://pds.test'

export function expiringContract(open: Open) {
  test('a login is written only over the text that was read', async () => {
    const { loginStore } = await open()
    const write = (expected?: string, next?: string) => loginStore.compareAndSet(DID, expected, next, 400 * DAY)
    expect([await write('', 'x'), await write(undefined, ''), await write(undefined, 'x')]).toEqual([
      false,
      true,
      false,
    ])
    expect([await write('', '{"a":1}'), await write('', 'x'), await write('x')]).toEqual([true, false, false])
    expect(await loginStore.get(DID)).toBe('{"a":1}')
    expect([await write(), await write('{"a":1}'), await write()]).toEqual([false, true, true])
    expect(await loginStore.get(DID)).toBeUndefined()
    await expect(loginStore.compareAndSet(DID, undefined, 'x', Number.NaN)).rejects.toThrow(/ttlMs must/)
  })

  test('each write sets when a login expires, and an expired one counts as none', async () => {
    const { loginStore } = await open()
    await loginStore.compareAndSet(DID, undefined, 'long', DAY)
    await loginStore.compareAndSet(DID, 'long', 'short', 0.5)
    await sleep(20)
    expect(await loginStore.get(DID)).toBeUndefined()
    expect(await loginStore.compareAndSet(DID, 'short', 'revived', DAY)).toBe(false)
    expect(await loginStore.compareAndSet(DID, undefined, 'new', DAY)).toBe(true)
    expect(await loginStore.get(DID)).toBe('new')
  })

  test("each cache gives one instance's entry to another, for that origin alone", async () => {
    const [warm, cold] = [await open(), await open()]
    const entries = Object.entries({
      authorizationServerMetadataCache: { issuer: ORIGIN },
      protectedResourceMetadataCache: { resource: ORIGIN },
      dpopNonceCache: 'nonce',
    })
    for (const [name, value] of entries) await warm[name].set(ORIGIN, value)
    for (const [name, value] of entries) {
      expect(await cold[name].get(ORIGIN)).toEqual(value)
      expect(await cold[name].get('https://other.test')).toBeUndefined()
      await cold[name].del(ORIGIN)
      expect(await warm[name].get(ORIGIN)).toBeUndefined()
    }
  })
}

export function maintenanceContract(open: Open, prefix: () => string) {
  async function expiredFor(days: number | undefined) {
    const session = await sampleSession()
    if (days !== undefined) session.tokenSet.expires_at = new Date(Date.now() - days * DAY).toISOString()
    return session
  }
  async function didsOf(stores: any) {
    const dids = new Set<string>()
    for await (const did of stores.listDids()) dids.add(did)
    return [...dids].sort()
  }

  test('lists and drops sessions of its own prefix alone, and keeps what is in use or unreadable', async () => {
    const [stores, laptop] = [await open({ secrets: [SECRET] }), await open({ prefix: `${prefix()}laptop:` })]
    expect(await didsOf(stores)).toEqual([])
    for (const [name, days] of Object.entries({ idle: 31, recent: 29, active: -1, timeless: undefined })) {
      await stores.sessionStore.set(`did:web:${name}`, await expiredFor(days))
    }
    await (await open({ secrets: [`not ${SECRET}`] })).sessionStore.set('did:web:foreign', await expiredFor(99))
    await laptop.sessionStore.set(DID, await expiredFor(99))
    await stores.stateStore.set(DID, await sampleState())
    expect(await didsOf(stores)).toHaveLength(5)

    expect(await stores.dropIdleSessions({ idleMs: 30 * DAY })).toEqual({ dropped: 1, unreadable: 1 })
    expect(await didsOf(stores)).toEqual(['active', 'foreign', 'recent', 'timeless'].map((name) => `did:web:${name}`))
    expect(await didsOf(laptop)).toEqual([DID])
  })

  test('re-encrypts what is plain or under an old secret, once', async () => {
    const next = `next ${SECRET}`
    const [plain, old, both, renewed] = await Promise.all(
      [undefined, [SECRET], [next, SECRET], [next]].map((secrets) => open({ secrets })),
    )
    const [session, state] = [await sampleSession('"\\\0é🦋'), await sampleState()]
    const writers = { 'did:web:plain': plain, 'did:web:old': old, 'did:web:current': renewed }
    for (const [did, { sessionStore }] of Object.entries(writers)) await sessionStore.set(did, session)
    await old.stateStore.set('abc', state)

    expect(await renewed.reencrypt()).toEqual({ rewritten: 1, unreadable: 2 })
    expect(await both.reencrypt()).toEqual({ rewritten: 2, unreadable: 0 })
    expect(await renewed.reencrypt()).toEqual({ rewritten: 0, unreadable: 0 })
    for (const did in writers) expect((await renewed.sessionStore.get(did)).tokenSet).toEqual(session.tokenSet)
    expect((await renewed.stateStore.get('abc')).verifier).toBe(state.verifier)
    await expect(plain.sessionStore.get('did:web:plain')).rejects.toMatchObject({ code: 'secret_mismatch' })
  })
}

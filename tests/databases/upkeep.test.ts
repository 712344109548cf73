// What needs a look inside the database, or many records.
import { DatabaseSync } from 'node:sqlite'
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { sql } from '../support/postgres-server.ts'
import { startRedisCluster } from '../support/redis-server.ts'
import { connect, DID, NEVER_STALE, SECRET, sampleSession, startServerFor } from './helpers.ts'

const DAY = 86_400_000

describe.each(['redis cluster', 'ioredis cluster', 'pg', 'node:sqlite'] as const)('%s', (driver) => {
  let server: { url: string; close(): unknown }
  beforeAll(async () => {
    server = await (driver.includes('cluster') ? startRedisCluster() : startServerFor(driver))
  })
  afterAll(() => server.close())

  async function inspect(text: string): Promise<any[]> {
    if (driver === 'pg') return sql(server.url, text)
    const db = new DatabaseSync(server.url)
    onTestFinished(() => db.close())
    return db.prepare(text).all()
  }

  test("an operator's calls reach every record, over several batches", async () => {
    const plain = await connect(driver, server.url, { prefix: 'many:', timeoutMs: 50_000 })
    const stores = await connect(driver, server.url, { prefix: 'many:', timeoutMs: 50_000, secrets: [SECRET] })
    const session = await sampleSession()
    const idle = { ...session, tokenSet: { ...session.tokenSet, expires_at: '2020-01-01T00:00:00Z' } }
    const dids = Array.from({ length: 500 }, (_, n) => `did:web:${n}.test`)
    await Promise.all(dids.map((did, n) => plain.sessionStore.set(did, n % 2 ? idle : session)))
    const listed = async () => new Set(await Array.fromAsync(stores.listDids()))

    expect(await listed()).toEqual(new Set(dids))
    expect(await stores.reencrypt()).toEqual({ rewritten: 500, unreadable: 0 })
    expect(await stores.dropIdleSessions({ idleMs: DAY })).toEqual({ dropped: 250, unreadable: 0 })
    expect(await listed()).toEqual(new Set(dids.filter((_did, n) => n % 2 === 0)))
  })

  test.each(['reencrypt', 'dropIdleSessions'] as const)(
    '%s does not undo a refresh that overtakes it',
    async (call) => {
      const options = { prefix: `${call}:` }
      const old = await connect(driver, server.url, { ...options, secrets: [SECRET] })
      const operator = await connect(driver, server.url, { ...options, secrets: [`next ${SECRET}`, SECRET] })
      const [spent, fresh] = [await sampleSession('spent'), await sampleSession('fresh')]
      spent.tokenSet.expires_at = '2020-01-01T00:00:00Z'
      await old.sessionStore.set(DID, spent)
      // The record is decrypted between its read and its write.
      const decrypt = crypto.subtle.decrypt.bind(crypto.subtle)
      const spy = vi.spyOn(crypto.subtle, 'decrypt').mockImplementationOnce(async (...args) => {
        await old.sessionStore.set(DID, fresh)
        return decrypt(...args)
      })
      onTestFinished(() => spy.mockRestore())
      expect(Object.values(await operator[call]({ idleMs: DAY }))).toEqual([0, 0])
      expect((await old.sessionStore.get(DID))?.tokenSet).toEqual(fresh.tokenSet)
    },
  )

  // Redis drops expired keys itself.
  if (driver.includes('cluster')) return

  test('new sign-ins sweep expired logins away', async () => {
    const { loginStore, stateStore } = await connect(driver, server.url, { prefix: '' })
    for (let n = 0; n < 150; n++) await loginStore.compareAndSet(`old ${n}`, undefined, 'text', DAY)
    await inspect(`UPDATE atproto_oauth_states SET expires_at = ${driver === 'pg' ? "'2020-01-01'" : 0}`)
    await loginStore.compareAndSet('live', undefined, 'text', 400 * DAY)
    const { dpopKey, authMethod } = await sampleSession()
    for (const key of ['a', 'b'])
      await stateStore.set(key, { dpopKey, authMethod, iss: 'https://a.test', verifier: 'v' })
    const rows = await inspect('SELECT key FROM atproto_oauth_states ORDER BY key')
    expect(rows.map(({ key }) => key)).toEqual(['login:live', 'state:a', 'state:b'])
  })

  test('a lock that expired long ago is free', async () => {
    const { requestLock } = await connect(driver, server.url, { prefix: '', ...NEVER_STALE })
    await requestLock('makes the tables', async () => {})
    const longAgo = driver === 'pg' ? "now() - interval '1 month'" : Date.now() - 30 * DAY
    await inspect(`INSERT INTO atproto_oauth_locks VALUES ('lock:name', 'gone', 3, ${longAgo})`)
    expect(await requestLock('name', async () => 'at once')).toBe('at once')
  })
})

// The daily renewal of a login, on databases that serve reads and block writes.
import { DatabaseSync } from 'node:sqlite'
import { createAuth } from 'atproto-oauth-core/server'
import { createTestNetwork } from 'atproto-oauth-core/testing'
import Database from 'better-sqlite3'
import pg from 'pg'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { connect, eventually, startServerFor } from './helpers.ts'

const DAY = 86_400_000
const ORIGIN = 'http://127.0.0.1:3000'

describe.each(['node:sqlite', 'better-sqlite3', 'pg'] as const)('%s', (driver) => {
  /** A second connection, as of a migration. */
  async function blockWrites(url: string): Promise<() => unknown> {
    if (driver !== 'pg') {
      const db = driver === 'node:sqlite' ? new DatabaseSync(url) : new Database(url)
      db.exec('BEGIN IMMEDIATE')
      return () => db.close()
    }
    const client = new pg.Client(url).on('error', () => {})
    await client.connect()
    await client.query('BEGIN; LOCK atproto_oauth_states, atproto_oauth_sessions, atproto_oauth_locks IN SHARE MODE')
    return () => client.end()
  }

  /** Each of the browsers was last seen two days ago. */
  async function setUp({ browsers = 1, timeoutMs = 600_000, hasWaitUntil = true } = {}) {
    const server = await startServerFor(driver)
    onTestFinished(() => server.close())
    const stores = await connect(driver, server.url, { timeoutMs })
    const network = createTestNetwork()
    const errors: unknown[] = []
    const background: Promise<unknown>[] = []
    const auth = createAuth({
      origin: ORIGIN,
      ...network.clientOptions,
      stores,
      timeouts: { store: 600_000 },
      onError: (error) => void errors.push(error),
      waitUntil: hasWaitUntil ? (work) => void background.push(work) : undefined,
    })
    const writes = vi.spyOn(stores.loginStore, 'compareAndSet')
    const people: { did: string; cookie: string; key: string }[] = []
    const recordOf = async (key: string) => JSON.parse((await stores.loginStore.get(key)) ?? 'null')
    async function change(key: string, edit: (record: any) => unknown) {
      const text = await stores.loginStore.get(key)
      await stores.loginStore.compareAndSet(key, text!, JSON.stringify(edit(JSON.parse(text!))), DAY)
    }
    while (people.length < browsers) {
      const account = await network.createAccount(`person${people.length}.example.com`)
      const cookie = await network.signInCookie(auth, account)
      const [key] = writes.mock.calls.findLast(([name]) => name.startsWith('account:'))!
      const longAgo = { usedAt: Date.now() - 2 * DAY, sentAt: Date.now() - 2 * DAY }
      await change(key, (record) => ({ ...record, logins: [{ ...record.logins[0], ...longAgo }] }))
      people.push({ did: account.did, cookie, key })
    }
    await Promise.all(background.splice(0))
    writes.mockClear()
    return {
      ...{ auth, url: server.url, people, errors, background, writes, recordOf, change },
      page: async ({ cookie }, response?: Headers) => (await auth.getSession({ cookie }, response))?.did,
      isRenewed: async ({ key }) => (await recordOf(key)).logins[0].usedAt > Date.now() - DAY,
    }
  }

  test('no page waits, and each browser costs one write, which waitUntil is given', async () => {
    // More browsers than the pool has connections.
    const { url, people, page, writes, background, isRenewed, errors } = await setUp({ browsers: 7 })
    const unblock = await blockWrites(url)
    for (const person of people) {
      const response = new Headers()
      const pages = Array.from({ length: 10 }, () => page(person, response))
      expect(await Promise.all(pages)).toEqual(Array(10).fill(person.did))
      expect(response.getSetCookie()).toHaveLength(1)
    }
    expect(await isRenewed(people[0])).toBe(false)
    await unblock()
    await Promise.all(background)
    expect(writes).toHaveBeenCalledTimes(7)
    for (const person of people) expect(await isRenewed(person)).toBe(true)
    expect(errors).toEqual([])
  })

  test('without waitUntil, a page ends before the write, whose failure is reported and mended later', async () => {
    const { url, people, page, errors, isRenewed } = await setUp({ timeoutMs: 2000, hasWaitUntil: false })
    const [kim] = people
    const unblock = await blockWrites(url)
    expect([await page(kim), errors]).toEqual([kim.did, []])
    await eventually(() => expect(errors).toMatchObject([{ code: 'store_failed', retryable: true }]))
    await unblock()
    await page(kim)
    await eventually(async () => expect(await isRenewed(kim)).toBe(true))
  })

  test('a late renewal brings back no login that was signed out or has expired', async () => {
    const { auth, people, page, writes, background, recordOf, change } = await setUp({ browsers: 2 })
    const [leaving, expiring] = people
    const late = Promise.withResolvers<void>()
    writes.mockImplementationOnce(async (...args) => {
      await late.promise
      return writes(...args)
    })
    await page(leaving)
    await eventually(() => expect(writes).toHaveBeenCalledOnce())
    await page(expiring)

    const headers = { cookie: leaving.cookie, origin: ORIGIN }
    const signOut = new Request(`${ORIGIN}/oauth/sign-out`, { method: 'POST', headers, body: new URLSearchParams() })
    expect((await auth.handle(signOut)).status).toBe(303)
    const expired = { usedAt: Date.now() - 31 * DAY }
    await change(expiring.key, (record) => ({ ...record, logins: [{ ...record.logins[0], ...expired }] }))
    late.resolve()
    await Promise.all(background)
    expect([await recordOf(leaving.key), await page(leaving), await page(expiring)]).toEqual([
      null,
      undefined,
      undefined,
    ])
  })
})

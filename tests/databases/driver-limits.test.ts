// What single drivers, plugins and versions do differently. contract.test.ts runs the whole contract on them too.
import { readdirSync, readlinkSync } from 'node:fs'
import { DatabaseSync } from 'node:sqlite'
import { setTimeout as sleep } from 'node:timers/promises'
import { createClient } from '@libsql/client'
import { neon } from '@neondatabase/serverless'
import { postgresStores } from 'atproto-oauth-core/postgres'
import { sqliteStores } from 'atproto-oauth-core/sqlite'
import LibSqlDatabase from 'libsql'
import { createClient as createOldClient } from 'libsql-client-0.17'
import { describe, expect, onTestFinished, test } from 'vitest'
import { failureOf } from '../support/app.ts'
import { sqliteFile } from '../support/sqlite-file.ts'
import { startD1 } from './d1.ts'
import { DID, SECRET, sampleSession } from './helpers.ts'

test("Neon's own function is refused, with the line that the manual gives and the contract runs", async () => {
  const sql = neon('postgres://app:unused@127.0.0.1/postgres')
  await expect(postgresStores(sql as any)).rejects.toMatchObject({
    code: 'config_invalid',
    message: expect.stringMatching(/Neon.*\(text, values\) => sql\.query\(text, values\)/),
  })
})

test.each([
  ['renames', ({ record }: any) => ({ RECORD: record })],
  ['converts', ({ record }: any) => ({ record: Buffer.from(record) })],
])('a function that %s a column is refused, and does not read as "nobody"', async (_name, change) => {
  const db = new DatabaseSync(':memory:')
  await sqliteStores(db).loginStore.compareAndSet(DID, undefined, '{}', 60_000)
  const run = (text: string, values: string[]) => db.prepare(text).all(...values)
  const { loginStore } = sqliteStores((text, values) => run(text, values).map(change))
  await expect(loginStore.get(DID)).rejects.toMatchObject({ code: 'config_invalid' })
})

describe.each([
  ['0.17', createOldClient],
  ['0.18', createClient],
])('@libsql/client %s', (_version, create) => {
  function connectionsTo(file: string) {
    const descriptors = readdirSync('/proc/self/fd', { withFileTypes: true })
    return descriptors.filter(({ name }) => {
      try {
        return readlinkSync(`/proc/self/fd/${name}`) === file
      } catch {
        // The listing's own descriptor is gone by now.
        return false
      }
    }).length
  }

  test('opens one connection, for any number of stores, statements, busy waits and errors', async () => {
    const { url, close } = await sqliteFile()
    const client = create({ url: `file:${url}` })
    onTestFinished(() => close().then(() => client.close()))
    const session = await sampleSession()
    for (let n = 0; n < 30; n++) await sqliteStores(client).sessionStore.set(DID, session)
    expect(connectionsTo(url)).toBe(1)

    const { sessionStore } = sqliteStores(client, { timeoutMs: 50_000 })
    const other = new LibSqlDatabase(url)
    for (const begin of ['BEGIN EXCLUSIVE', 'BEGIN; SELECT * FROM atproto_oauth_sessions']) {
      other.exec(begin)
      const calls = Promise.all([sessionStore.get(DID), sessionStore.set(DID, session)])
      await sleep(200)
      other.exec('ROLLBACK')
      await calls
    }
    other.exec("CREATE TRIGGER refuse BEFORE DELETE ON atproto_oauth_sessions BEGIN SELECT RAISE(ABORT, 'no'); END")
    for (let n = 0; n < 30; n++) await failureOf(sessionStore.del(DID) as Promise<void>)
    expect(await sessionStore.get(DID)).toBeDefined()
    expect(connectionsTo(url)).toBe(2)
  })
})

test('a libSQL client with a single connection still serves the app between our statements', async () => {
  const client = createClient({ url: ':memory:' })
  onTestFinished(() => client.close())
  await sqliteStores(client).sessionStore.set(DID, await sampleSession())
  expect((await client.execute('SELECT key FROM atproto_oauth_sessions')).rows).toHaveLength(1)
})

test("without isTransaction, as before Node 22.16, a write still waits for the app's transaction", async () => {
  const db = new DatabaseSync(':memory:')
  const { sessionStore } = sqliteStores({ prepare: db.prepare.bind(db), exec: db.exec.bind(db) })
  await sessionStore.del(DID)
  db.exec('BEGIN')
  const write = sessionStore.set(DID, await sampleSession())
  await sleep(50)
  db.exec('ROLLBACK')
  await write
  expect(db.isTransaction).toBe(false)
  expect(await sessionStore.get(DID)).toBeDefined()
})

test("on D1, maintenance keeps each value under the service's 2,000,000 bytes", async () => {
  const d1 = await startD1()
  onTestFinished(() => d1.dispose())
  const db = await d1.getD1Database('DB')
  let largest = 0
  async function run(text: string, values: string[]) {
    largest = Math.max(largest, ...values.map((value) => Buffer.byteLength(value)))
    const statement = db.prepare(text).bind(...values)
    return (await statement.all()).results
  }
  const open = (secrets?: string[]) => sqliteStores(run, { secrets, timeoutMs: 50_000 })
  const [plain, sealed] = [open(), open([SECRET])]
  const session = await sampleSession()
  // Three bytes each, so that counting characters would not do.
  Object.assign(session.tokenSet, { scope: '€'.repeat(20_000), expires_at: '2020-01-01T00:00:00Z' })
  for (let n = 0; n < 40; n++) await plain.sessionStore.set(`did:web:${n}`, session)

  expect(await sealed.reencrypt()).toEqual({ rewritten: 40, unreadable: 0 })
  expect((await sealed.sessionStore.get('did:web:39'))?.tokenSet).toEqual(session.tokenSet)
  expect(await sealed.dropIdleSessions({ idleMs: 86_400_000 })).toEqual({ dropped: 40, unreadable: 0 })
  expect(largest).toBeLessThan(2_000_000)
})

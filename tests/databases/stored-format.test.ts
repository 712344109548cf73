// The fixtures stand for what is in people's databases. They must never be written anew.
import { readFileSync } from 'node:fs'
import { DatabaseSync } from 'node:sqlite'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import redisKeys from '../fixtures/redis-keys.json' with { type: 'json' }
import fixture from '../fixtures/sealed-session.json' with { type: 'json' }
import { sql, startPostgres } from '../support/postgres-server.ts'
import { startRedis } from '../support/redis-server.ts'
import { sqliteFile } from '../support/sqlite-file.ts'
import moreRedisKeys from './fixtures/redis-logins-and-caches.json' with { type: 'json' }
import { connect } from './helpers.ts'

const read = (path: string) => readFileSync(new URL(path, import.meta.url), 'utf8')

async function filledRedis() {
  const redis = await startRedis()
  for (const command of [...redisKeys, ...moreRedisKeys]) await redis.cli(...command)
  return redis
}

async function filledPostgres() {
  const postgres = await startPostgres()
  await sql(postgres.url, read('../fixtures/postgres-rows.sql') + read('./fixtures/postgres-logins-and-caches.sql'))
  return postgres
}

async function filledSqlite() {
  const file = await sqliteFile()
  const db = new DatabaseSync(file.url)
  db.exec(read('./fixtures/sqlite-rows.sql'))
  db.close()
  return file
}

const asJson = ({ dpopKey, ...fields }: any) => ({ ...fields, dpopJwk: dpopKey.privateJwk })

describe.each([
  ['redis', filledRedis],
  ['pg', filledPostgres],
  ['node:sqlite', filledSqlite],
] as const)('%s, on each format as it was first stored', (driver, startFilled) => {
  let server: Awaited<ReturnType<typeof startFilled>>
  beforeAll(async () => {
    server = await startFilled()
  })
  afterAll(() => server.close())

  test.each([
    ['an encrypted', { secrets: [fixture.secret] }],
    ['a plain', { prefix: 'plain:' }],
  ])('opens %s session', async (_name, options) => {
    const { sessionStore } = await connect(driver, server.url, options)
    expect(asJson(await sessionStore.get(fixture.key))).toEqual(fixture.record)
  })

  test('opens a pending sign-in', async () => {
    const { stateStore } = await connect(driver, server.url)
    expect(asJson(await stateStore.get('abc'))).toMatchObject({
      verifier: 'pkce-verifier',
      expectedSub: fixture.key,
      dpopJwk: fixture.record.dpopJwk,
    })
  })

  test('reads a login and the caches', async () => {
    const stores = await connect(driver, server.url)
    const origin = 'https://pds.test'
    expect(await stores.loginStore.get(fixture.key)).toBe('the text of a login')
    expect(await stores.authorizationServerMetadataCache.get(origin)).toEqual({ issuer: origin })
    expect(await stores.protectedResourceMetadataCache.get(origin)).toEqual({ resource: origin })
    expect(await stores.dpopNonceCache.get(origin)).toBe('a nonce')
  })

  test('waits for a lock, and takes it over once it has been silent for a lease', async () => {
    const name = `@atproto-oauth-client-${fixture.key}`
    const patient = await connect(driver, server.url, { leaseMs: 600_000, waitMs: 1_200_000 })
    const work = vi.fn()
    const waiting = patient.requestLock(name, work)
    await sleep(300)
    expect(work).not.toHaveBeenCalled()
    await (await connect(driver, server.url, { leaseMs: 200 })).requestLock(name, async () => {})
    await waiting
    expect(work).toHaveBeenCalledOnce()
  })
})

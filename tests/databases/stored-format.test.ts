// The fixtures stand for what is in people's databases. They must never be written anew.
import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import redisKeys from '../fixtures/redis-keys.json' with { type: 'json' }
import fixture from '../fixtures/sealed-session.json' with { type: 'json' }
import { sql, startPostgres } from '../support/postgres-server.ts'
import { startRedis } from '../support/redis-server.ts'
import { connect } from './helpers.ts'

async function filledRedis() {
  const redis = await startRedis()
  for (const command of redisKeys) await redis.cli(...command)
  return redis
}

async function filledPostgres() {
  const postgres = await startPostgres()
  await sql(postgres.url, readFileSync(new URL('../fixtures/postgres-rows.sql', import.meta.url), 'utf8'))
  return postgres
}

const asJson = ({ dpopKey, ...fields }: any) => ({ ...fields, dpopJwk: dpopKey.privateJwk })

describe.each([
  ['redis', filledRedis],
  ['pg', filledPostgres],
] as const)('%s, on what version 0.1 stored', (driver, startFilled) => {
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

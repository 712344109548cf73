import { readFileSync } from 'node:fs'
import { Redis as Upstash } from '@upstash/redis'
import { redisStores } from 'atproto-oauth-core/redis'
import { Cluster, Redis } from 'ioredis'
import { createClient, createCluster, RESP_TYPES } from 'redis'
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest'
import { failureOf } from '../support/app.ts'
import { type RedisServer, startRedis, startReplicatedShard } from '../support/redis-server.ts'
import { connect, DID, eventually, expectNoSecrets, hold, SECRET, sampleSession, sampleState } from './helpers.ts'

let redis: RedisServer
beforeAll(async () => {
  redis = await startRedis()
})
beforeEach(async () => {
  await redis.cli('FLUSHALL')
})
afterAll(() => redis.close())

const minutesLeft = async (key: string) => Math.round(Number(await redis.cli('PTTL', key)) / 600_000) * 10

describe.each(['redis', 'ioredis'] as const)('%s', (driver) => {
  test('pending sign-ins and abandoned locks expire after an hour, and sessions never', async () => {
    const stores = await connect(driver, redis.url)
    await stores.sessionStore.set(DID, await sampleSession())
    await stores.stateStore.set('abc', await sampleState())
    const release = await hold(stores, 'name')
    expect(await redis.cli('PTTL', `atproto-oauth:session:${DID}`)).toBe('-1')
    expect(await minutesLeft('atproto-oauth:state:abc')).toBe(60)
    expect(await minutesLeft('atproto-oauth:lock:name')).toBe(60)
    await release()
    expect(await redis.cli('DBSIZE')).toBe('2')
  })

  test.each([
    ['is out of memory', { maxmemory: 1 }, /OOM/],
    ['quotes the command', { 'rename-command': 'SET ANOTHER' }, /unknown .*command/i],
  ])('when the server %s, the error gives the reason and no secret', async (_name, settings, reason) => {
    const refusing = await startRedis(settings)
    onTestFinished(refusing.close)
    const stores = await connect(driver, refusing.url)
    for (const [kind, record] of Object.entries({
      sessionStore: await sampleSession(),
      stateStore: await sampleState(),
    })) {
      const error = await failureOf(stores[kind].set('k', record))
      expect(error).toMatchObject({ code: 'store_failed', retryable: true, message: expect.stringMatching(reason) })
      expectNoSecrets(error, record)
    }
  })
})

describe('an ACL', () => {
  const page = readFileSync(new URL('../../docs/reference/stores.md', import.meta.url), 'utf8')
  const rules = page.match(/^ACL SETUSER app (.*)$/m)![1].split(' ')

  async function useEverything(...denied: string[]) {
    await redis.cli('ACL', 'SETUSER', 'app', 'reset', ...rules, ...denied)
    const stores = await connect('redis', redis.url.replace('//', '//app:PASSWORD@'), { secrets: [SECRET] })
    await stores.requestLock('name', async () => {
      locked = true
      await stores.sessionStore.set(DID, await sampleSession())
    })
    await stores.loginStore.compareAndSet(DID, undefined, 'text', 60_000)
    await stores.reencrypt()
    await stores.sessionStore.compareAndSet!(DID, await stores.sessionStore.get(DID), undefined)
    return (await redis.cli('KEYS', '*')).split('\n')
  }
  let locked: boolean

  test('as documented is enough', async () => {
    expect(await useEverything()).toEqual([`atproto-oauth:login:${DID}`])
  })

  test.each(rules.filter((rule) => rule.startsWith('+')))('without %s gives config_invalid', async (rule) => {
    locked = false
    const error = await failureOf(useEverything(rule.replace('+', '-')))
    expect(error).toMatchObject({
      code: 'config_invalid',
      message: expect.stringContaining(rule.slice(1).toUpperCase()),
    })
    // No lock is granted that could not be renewed or released.
    expect(locked).toBe(['+get', '+set', '+scan'].includes(rule))
    expect(await redis.cli('EXISTS', 'atproto-oauth:lock:name')).toBe('0')
  })
})

test('names a client that speaks another dialect', () => {
  const upstash = new Upstash({ url: 'http://127.0.0.1:1', token: 'unused', enableTelemetry: false })
  for (const [client, message] of [
    [upstash, /not of @upstash\/redis/],
    [createClient({ url: redis.url }).legacy(), /not its legacy/],
  ] as any) {
    expect(() => redisStores(client)).toThrow(
      expect.objectContaining({ code: 'config_invalid', message: expect.stringMatching(message) }),
    )
  }
})

test('logins and caches expire, and re-encrypting keeps an expiry time', async () => {
  const { loginStore, dpopNonceCache, stateStore } = await connect('redis', redis.url, { prefix: '' })
  await loginStore.compareAndSet(DID, undefined, 'text', 400 * 86_400_000)
  await dpopNonceCache.set('https://pds.test', 'nonce')
  await stateStore.set('abc', await sampleState())
  const encrypting = await connect('redis', redis.url, { prefix: '', secrets: [SECRET] })
  expect(await encrypting.reencrypt()).toMatchObject({ rewritten: 1 })
  expect(await minutesLeft(`login:${DID}`)).toBe(400 * 24 * 60)
  expect(await minutesLeft('state:abc')).toBe(60)
  expect(Math.ceil(Number(await redis.cli('TTL', await redis.cli('KEYS', 'cache:*'))) / 60)).toBe(5)
})

test('an encrypted record opens under no other account, prefix or kind', async () => {
  const open = (prefix: string) => connect('redis', redis.url, { prefix, secrets: [SECRET] })
  const [phone, laptop] = [await open('phone:'), await open('laptop:')]
  await phone.sessionStore.set(DID, await sampleSession())
  expect(await redis.cli('GET', `phone:session:${DID}`)).toMatch(/^"eyJ[\w.-]+"$/)
  for (const [copy, read] of Object.entries({
    'phone:session:other': () => phone.sessionStore.get('other'),
    [`laptop:session:${DID}`]: () => laptop.sessionStore.get(DID),
    [`phone:state:${DID}`]: () => phone.stateStore.get(DID),
  })) {
    await redis.cli('COPY', `phone:session:${DID}`, copy)
    await expect(read()).rejects.toMatchObject({ code: 'record_unreadable' })
  }
})

test('works with clients that change keys or replies', async () => {
  const ioredis = new Redis(redis.url, { keyPrefix: 'app:', stringNumbers: true, lazyConnect: true })
  const nodeRedis = await createClient({ url: redis.url }).connect()
  onTestFinished(() => {
    ioredis.disconnect()
    nodeRedis.destroy()
  })
  const first = redisStores(ioredis)
  const second = redisStores(nodeRedis.withTypeMapping({ [RESP_TYPES.BLOB_STRING]: Buffer }), {
    prefix: 'app:atproto-oauth:',
  })
  await first.requestLock('name', async () => first.stateStore.set('abc', await sampleState()))
  expect(await second.requestLock('name', async () => second.stateStore.get('abc'))).toMatchObject({
    verifier: 'pkce-verifier',
  })
  await first.sessionStore.set(DID, await sampleSession())
  for (const stores of [first, second]) expect(await Array.fromAsync(stores.listDids())).toEqual([DID])
})

test('reads from the primary, also with clients that are set to read from replicas', async () => {
  const { primary, replica, close } = await startReplicatedShard()
  onTestFinished(close)
  const ioredis = new Cluster([primary.url], { scaleReads: 'slave' })
  const nodeRedis = createCluster({ rootNodes: [{ url: primary.url }], useReplicas: true })
  onTestFinished(() => {
    ioredis.disconnect()
    nodeRedis.destroy()
  })
  await nodeRedis.connect()
  const key = `atproto-oauth:session:${DID}`
  const write = async (token: string) => redisStores(ioredis).sessionStore.set(DID, await sampleSession(token))
  await write('spent')
  await eventually(async () => expect(await replica.cli('DBSIZE')).toBe('1'))
  // The replica now answers reads, and applies no write.
  await replica.cli('CLIENT', 'PAUSE', 600_000, 'WRITE')
  await write('fresh')
  for (const client of [ioredis, nodeRedis]) {
    await eventually(async () => expect(await client.get(key)).toContain('"spent"'))
    const { sessionStore } = redisStores(client)
    for (let read = 0; read < 4; read++) expect((await sessionStore.get(DID))?.tokenSet.access_token).toBe('fresh')
  }
})

test('a client that was never connected is named as the cause', async () => {
  await expect(redisStores(createClient({ url: redis.url })).sessionStore.get(DID)).rejects.toThrow(/client is closed/)
})

test.each([[undefined], ['redis://127.0.0.1'], [Promise.resolve()], [new Map()]])(
  'refuses %o as a client',
  (client: any) => {
    expect(() => redisStores(client)).toThrow(/takes a client of the redis or ioredis package/)
  },
)

test.each([
  [{ secret: SECRET }, /no option "secret"/],
  [{ secrets: ['short'] }, /secrets must/],
  [{ prefix: 1 }, /prefix must/],
  [{ leaseMs: 0 }, /leaseMs must/],
  [{ waitMs: Number.POSITIVE_INFINITY }, /waitMs must/],
  [{ timeoutMs: '5000' }, /timeoutMs must/],
  [{ waitMs: 10_000 }, /at least twice leaseMs/],
  ['app:', /must be an object/],
])('refuses the options %o', (options: any, message) => {
  expect(() => redisStores(createClient({ url: redis.url }), options)).toThrow(
    expect.objectContaining({ code: 'config_invalid', message: expect.stringMatching(message) }),
  )
})

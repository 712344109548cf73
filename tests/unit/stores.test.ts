import { JoseKey } from '@atproto/jwk-jose'
import { jsonStore, memoryStore, WebKey } from 'atproto-oauth-core/web'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { failureOf, TextRecords } from '../support/app.ts'

const HOUR = 3_600_000
const dpopKey = await WebKey.generate()
const session = { dpopKey, authMethod: { method: 'none' }, tokenSet: { access_token: 'secret-token' } }

afterEach(() => vi.restoreAllMocks())

describe.each([
  ['memoryStore', () => memoryStore<any>()],
  ['jsonStore', () => jsonStore<any>(new TextRecords())],
])('%s', (_name, create) => {
  test.each(['did:plc:a', '__proto__', ''])('sets, replaces and deletes under %j', async (key) => {
    const store = create()
    expect(await store.get(key)).toBeUndefined()
    await store.set('other', session)
    await store.set(key, session)
    expect(await store.get(key)).toEqual(session)

    const next = { ...session, dpopKey: await WebKey.generate() }
    await store.set(key, next)
    expect((await store.get(key)).dpopKey.privateJwk).toEqual(next.dpopKey.privateJwk)
    await store.del(key)
    await store.del(key)
    expect([await store.get(key), await store.get('other')]).toEqual([undefined, session])
  })
})

describe('memoryStore', () => {
  test('holds text, as under jsonStore()', async () => {
    const store = memoryStore<any>()
    await store.set('key', '{"verifier":"text"}')
    expect(await store.get('key')).toBe('{"verifier":"text"}')
  })

  test('drops abandoned sign-ins as new ones come', async () => {
    const store = memoryStore<any>()
    const start = Date.now()
    const now = vi.spyOn(Date, 'now')
    for (const [key, createdAt] of Object.entries({ old: start, recent: start + HOUR / 2, new: start + HOUR + 1 })) {
      now.mockReturnValue(createdAt)
      await store.set(key, { createdAt })
    }
    expect([await store.get('old'), await store.get('recent')]).toEqual([undefined, { createdAt: start + HOUR / 2 }])
  })

  test('drops no session, however old or many', async () => {
    const store = memoryStore<any>()
    await store.set('first', session)
    vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 10_000 * HOUR)
    for (let count = 0; count < 20_000; count++) await store.set(`${count}`, session)
    expect(await store.get('first')).toBe(session)
  })
})

describe('jsonStore', () => {
  function create(options?: object) {
    const texts = new TextRecords()
    return { texts, store: jsonStore<any>(texts, options) }
  }

  test('writes the key as dpopJwk and the rest as it is, for a key of any class', async () => {
    const { texts, store } = create()
    const joseKey = await JoseKey.generate(['ES256'])
    await store.set('a', { ...session, dpopKey: joseKey, extra: 1 })
    expect(texts.record('a')).toEqual({ ...session, dpopKey: undefined, extra: 1, dpopJwk: joseKey.privateJwk })
    await joseKey.verifyJwt(await (await store.get('a')).dpopKey.createJwt({ alg: 'ES256' }, {}))
  })

  test('takes null for a missing record, and a parsed one from a JSON column, synchronously too', async () => {
    const rows = new Map<string, object>()
    const store = jsonStore<any>({
      get: (key) => rows.get(key) ?? null,
      set: (key, text) => rows.set(key, JSON.parse(text)),
      del: (key) => rows.delete(key),
    })
    expect(await store.get('a')).toBeUndefined()
    await store.set('a', session)
    expect(await store.get('a')).toEqual(session)
    expect(rows.get('a')).toHaveProperty('dpopJwk')
    Object.assign(rows.get('a')!, { tokenSet: { access_token: 'changed in place' } })
    expect((await store.get('a')).tokenSet.access_token).toBe('changed in place')
  })

  test.each([
    ['plain', undefined],
    ['encrypted', { secrets: ['s'.repeat(32)] }],
  ])('does its cryptography once for a record that is %s, and still sees every change', async (_name, options) => {
    const { texts, store } = create(options)
    const elsewhere = jsonStore<any>(texts, options)
    await elsewhere.set('a', session)
    const first = await store.get('a')
    first.tokenSet.access_token = 'changed by the caller'
    const work = [vi.spyOn(crypto.subtle, 'importKey'), vi.spyOn(crypto.subtle, 'decrypt')]
    ;(await store.get('a')).tokenSet.access_token = 'changed by another caller'
    expect(await store.get('a')).toEqual(session)
    expect(work.flatMap((spy) => spy.mock.calls)).toEqual([])

    await elsewhere.set('a', { ...session, tokenSet: { access_token: 'refreshed' } })
    expect((await store.get('a')).tokenSet.access_token).toBe('refreshed')
    expect((await store.get('a')).dpopKey).toBe(first.dpopKey)
    const newKey = await WebKey.generate()
    await elsewhere.set('a', { ...session, dpopKey: newKey })
    expect((await store.get('a')).dpopKey.kid).toBe(newKey.kid)
    await elsewhere.del('a')
    expect(await store.get('a')).toBeUndefined()
  })

  const whole = JSON.stringify({ tokenSet: session.tokenSet, dpopJwk: dpopKey.privateJwk })
  test.each([
    ['cut off', whole.slice(0, -1)],
    ['empty', ''],
    ['a list', '[]'],
    ['without a key', JSON.stringify({ tokenSet: session.tokenSet })],
    ['with a public key', whole.replace('"d":', '"e":')],
    ['with a damaged key', whole.replace('"x":"', '"x":"AAAA')],
  ])('a record that is %s is an error that deletes and quotes nothing', async (_name, text) => {
    const { texts, store } = create()
    await texts.set('a', text)
    const error = await failureOf(store.get('a'))
    expect(error).toMatchObject({ code: 'record_unreadable', retryable: false })
    expect(`${error.stack} ${error.cause?.stack}`).not.toMatch(new RegExp(`secret-token|${(dpopKey.jwk as any).d}`))
    expect(await texts.get('a')).toBe(text)
  })

  test('refuses a key that it could not read back', async () => {
    const { texts, store } = create()
    const hidden = await WebKey.generate(['ES256'], { extractable: false })
    await expect(store.set('a', { dpopKey: hidden })).rejects.toThrow('IndexedDB')
    await expect(store.set('a', { dpopKey: await JoseKey.generate(['ES384']) })).rejects.toThrow('ES256')
    expect(texts.texts.size).toBe(0)
  })

  test.each([
    [{ secret: 's'.repeat(32) }, 'no option "secret"'],
    [['s'.repeat(32)], 'must be an object'],
    ['s'.repeat(32), 'must be an object'],
  ])('refuses %j rather than store tokens unencrypted', (options, message) => {
    expect(() => create(options)).toThrow(message)
  })

  test('names the method that its store lacks', () => {
    expect(() => jsonStore(new Map() as any)).toThrow('del()')
    expect(() => jsonStore(undefined as any)).toThrow('get()')
  })
})

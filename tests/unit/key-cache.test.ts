import { jsonStore, WebKey } from 'atproto-oauth-core/web'
import { describe, expect, onTestFinished, test, vi } from 'vitest'

const dpopKey = await WebKey.generate()
const recordOf = (token: string) => ({ dpopKey, tokenSet: { token } })

function conditionalTexts() {
  const texts = new Map<string, string>()
  return {
    texts,
    get: (key) => texts.get(key),
    set: (key, text) => texts.set(key, text),
    del: (key) => texts.delete(key),
    compareAndSet(key, expected, next) {
      if (texts.get(key) !== expected) return false
      next === undefined ? texts.delete(key) : texts.set(key, next)
      return true
    },
  }
}

describe.each([
  ['plain', undefined],
  ['encrypted', ['a secret of at least 32 characters']],
])('the conditional write, %s', (_name, secrets) => {
  test('creates, replaces and deletes only what was read', async () => {
    const store = jsonStore<any>(conditionalTexts(), { secrets })
    expect(await store.compareAndSet!('a', undefined, recordOf('1'))).toBe(true)
    expect(await store.compareAndSet!('a', undefined, recordOf('rival'))).toBe(false)
    const first = await store.get('a')
    expect(await store.compareAndSet!('a', first, recordOf('2'))).toBe(true)
    const second = await store.get('a')
    expect(await store.compareAndSet!('a', first, recordOf('late'))).toBe(false)
    expect(await store.compareAndSet!('a', first, undefined)).toBe(false)
    expect((await store.get('a')).tokenSet).toEqual({ token: '2' })
    expect(await store.compareAndSet!('a', second, undefined)).toBe(true)
    expect(await store.get('a')).toBeUndefined()
  })

  test('compares the stored text, whatever became of the record and the cache', async () => {
    const inner = conditionalTexts()
    const store = jsonStore<any>(inner, { secrets })
    const text = JSON.stringify({ tokenSet: { token: '1' }, dpopJwk: dpopKey.privateJwk }, null, 2)
    inner.texts.set('a', text)
    const read = await store.get('a')
    read.tokenSet.token = 'changed'
    await store.del('a')
    inner.texts.set('a', text)
    await expect(store.compareAndSet!('a', { ...read }, undefined)).rejects.toMatchObject({ code: 'config_invalid' })
    expect(await store.compareAndSet!('a', read, recordOf('2'))).toBe(true)
    expect(inner.texts.get('a')!.includes('tokenSet')).toBe(!secrets)
  })
})

test('the conditional write is not offered without one beneath, nor by a copy that may replace set()', () => {
  const { compareAndSet, ...plain } = conditionalTexts()
  expect(jsonStore(plain).compareAndSet).toBeUndefined()
  expect({ ...jsonStore(conditionalTexts()) }.compareAndSet).toBeUndefined()
})

test('a full cache keeps its keys in use, and gives the place of an idle one to a newcomer', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  onTestFinished(() => void vi.useRealTimers())
  const text = JSON.stringify({ dpopJwk: dpopKey.privateJwk })
  const store = jsonStore<any>({ get: () => text, set() {}, del() {} })
  const keyOf = async (name: string) => (await store.get(name)).dpopKey
  const readMany = async (prefix: string, count: number) => {
    for (let index = 0; index < count; index++) await keyOf(prefix + index)
  }
  const first = await keyOf('first')
  await readMany('regular', 9999)

  const passing = await keyOf('newcomer')
  expect(await keyOf('newcomer')).toBe(passing)
  await readMany('crowd', 200)
  expect(await keyOf('newcomer')).not.toBe(passing)
  expect(await keyOf('first')).toBe(first)

  vi.advanceTimersByTime(16 * 60_000)
  const admitted = await keyOf('latecomer')
  await readMany('later crowd', 200)
  expect(await keyOf('latecomer')).toBe(admitted)
})

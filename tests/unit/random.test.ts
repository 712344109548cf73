import { afterEach, expect, test, vi } from 'vitest'

/** The runtime from a new copy of the module, with everything that the host gave it, and the arrays that held that. */
async function recorded() {
  vi.resetModules()
  vi.useFakeTimers()
  const { createWebRuntime } = await import('atproto-oauth-core/web')
  const [given, arrays] = [[] as Buffer[], [] as Uint8Array[]]
  const fromHost = crypto.getRandomValues.bind(crypto)
  const host = vi.spyOn(crypto, 'getRandomValues').mockImplementation((array: any) => {
    given.push(Buffer.from(fromHost(array)))
    arrays.push(array)
    return array
  })
  const draw = async (length: number) => Buffer.from(await createWebRuntime().getRandomValues(length))
  return { draw, given, arrays, host }
}

afterEach(() => {
  vi.useRealTimers()
  vi.restoreAllMocks()
})

test("every byte is the host's, and none is given twice, across batches and runtimes", async () => {
  const { draw, given } = await recorded()
  const drawn: Buffer[] = []
  for (let round = 0; round < 100; round++) {
    for (const length of [16, 18, 32, ...(round % 40 ? [] : [1024, 5000])]) {
      drawn.push(await draw(length))
      expect(drawn.at(-1)).toHaveLength(length)
    }
  }
  const stream = Buffer.concat(given)
  let position = 0
  for (const bytes of drawn) {
    const at = stream.indexOf(bytes, position)
    expect(at).toBeGreaterThanOrEqual(position)
    position = at + bytes.length
  }
  expect(given.length).toBeLessThan(drawn.length / 10)
})

test('the batch keeps no copy of what it gave', async () => {
  const { draw, arrays } = await recorded()
  await draw(32)
  expect(arrays[0].slice(0, 32)).toEqual(new Uint8Array(32))
})

test.each([100, -1])('a batch is dropped once the clock has moved by %i ms', async (ms) => {
  const { draw, given } = await recorded()
  await draw(32)
  vi.setSystemTime(Date.now() + ms)
  expect(await draw(32)).toEqual(given[1].subarray(0, 32))
})

test.each([-32, 70_000])('a length of %i throws, and does not spoil the next draw', async (length) => {
  const { draw, given } = await recorded()
  await draw(32)
  await expect(draw(length)).rejects.toThrow()
  expect(await draw(32)).toEqual(given[0].subarray(32, 64))
})

test('a host that fails gives an error, never used or empty bytes', async () => {
  const { draw, host } = await recorded()
  await draw(1020)
  host.mockImplementation(() => {
    throw new Error('No entropy')
  })
  for (let tries = 0; tries < 2; tries++) await expect(draw(32)).rejects.toThrow('No entropy')
})

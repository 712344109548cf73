// Seeded and quick by default. FUZZ_SEED picks other inputs, and FUZZ_SECONDS runs each property for that long.
import * as fc from 'fast-check'
import { expect } from 'vitest'

const seed = Number(process.env.FUZZ_SEED ?? 1)
const fuzzMs = Number(process.env.FUZZ_SECONDS ?? 0) * 1000

/** For `vi.setConfig()`. An input that hangs runs into it. */
export const FUZZ_CONFIG = { testTimeout: 60_000 + fuzzMs }

export async function holds(property: fc.IAsyncProperty<any>, quickRuns = 500) {
  // Not fast-check's own time limit, which would pass an input that hangs.
  const end = performance.now() + fuzzMs
  let rounds = 0
  do await fc.assert(property, { seed: seed + 100_003 * rounds++, numRuns: quickRuns })
  while (performance.now() < end)
  if (fuzzMs) console.log(`${rounds * quickRuns} inputs: ${expect.getState().currentTestName}`)
}

export const joined = (maxLength: number, unit: fc.Arbitrary<string>) =>
  fc.array(unit, { maxLength, size: 'max' }).map((pieces) => pieces.join(''))

/** A function that puts a piece into a text, in place of up to `maxRemoved` characters. */
export const editOf = (piece: fc.Arbitrary<string>, maxRemoved = 1) =>
  fc.tuple(fc.noBias(fc.nat(99_999)), fc.nat(maxRemoved), fc.oneof(piece, fc.constant('')))

export function edited(text: string, edits: [place: number, removed: number, inserted: string][]) {
  let result = text
  for (const [place, removed, inserted] of edits) {
    const at = place % (result.length + 1)
    result = result.slice(0, at) + inserted + result.slice(at + removed)
  }
  return result
}

/**
 * No limit in milliseconds: one long text is weighed against the same characters in sixteen short ones.
 * Linear work makes that ratio about 1, or 2 where V8 allocates large arrays another way. Quadratic work takes it
 * towards 16.
 */
export function isLinear(
  read: (text: string) => Promise<unknown>,
  { length, starts, piece }: { length: number; starts: string[]; piece: fc.Arbitrary<string> },
) {
  async function cost(text: string, times: number) {
    // The thread's CPU clock moves in steps of milliseconds, which is more than a reading takes.
    const before = performance.now()
    for (let done = 0; done < times; done++) await read(text)
    return performance.now() - before
  }
  const unit = joined(2, piece).filter(Boolean)
  return fc.asyncProperty(fc.constantFrom(...starts), unit, joined(1, piece), async (first, repeated, last) => {
    const textOf = (size: number) => first.padEnd(size, repeated) + last
    // Noise comes and goes; a slow parser is slow every time.
    for (let attempts = 0; attempts < 20; attempts++) {
      if ((await cost(textOf(length), 1)) <= 4 * (await cost(textOf(length / 16), 16))) return true
    }
    return false
  })
}

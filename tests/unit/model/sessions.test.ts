// Random interleavings of calls and faults, against the guarantees of docs/reference/guarantees.md.
// MODEL_RUNS and MODEL_SEED widen the search.
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { play } from './play.ts'
import { WRITE_FAULTS } from './store.ts'

// The faults are far denser than in life. Even so, an excuse must stay the exception.
const MOST_EXCUSED = { byAny: 0.1, byOne: 0.04 }

const oneOf = fc.constantFrom
const instance = fc.nat(2)
const step = (weight: number, name: string, ...args: fc.Arbitrary<unknown>[]) => ({
  weight,
  arbitrary: fc.tuple(fc.constant(name), ...args),
})

const steps = fc.oneof(
  step(12, 'call', instance, oneOf('request', 'leave', 'refresh')),
  step(2, 'call', instance, oneOf('signIn', 'signIn', 'signOut')),
  step(10, 'wait', oneOf(5, 30, 200, 2000, 19_000, 35_000, 70_000, 3_590_000)),
  step(2, 'breakStore', oneOf('set', 'set', 'get', 'del'), oneOf(100, 2000, 20_000)),
  step(3, 'breakNextCall', oneOf('set', 'set', 'del'), oneOf(...WRITE_FAULTS)),
  step(1, 'breakNextCall', oneOf('get'), oneOf('hangs')),
  step(1, 'hangRelease'),
  step(1, 'freeze', instance, oneOf(2000, 15_000, 90_000)),
  step(1, 'restart', instance),
  step(1, 'lagReplica', oneOf(300, 5000, 60_000)),
  step(
    3,
    'breakNext',
    oneOf('refresh', 'refresh', 'getSession', 'plc', 'revoke'),
    oneOf('offline', '503', 'html', 'slow', 'late', 'veryLate', 'lost'),
  ),
  step(1, 'skewInstance', instance, oneOf(0, 600_000, -600_000, 7_200_000)),
  step(1, 'shiftServerClock', oneOf(0, 600_000, -600_000)),
  step(2, 'rejectTokens'),
  step(1, 'rotateNonces'),
  step(1, 'withdrawAccess'),
)

const layouts = fc.record({
  machineOf: oneOf([0, 0, 0], [0, 1, 2], [0, 0, 1]),
  copyOf: oneOf([0, 1, 0], [0, 0, 0]),
  isConditional: fc.boolean(),
  hasLease: fc.boolean(),
  dialect: oneOf('reference', 'reference', 'cirrus', 'tranquil'),
  tokenLifetime: oneOf(20, 3600),
  latencies: fc.array(oneOf(0, 1, 5, 20, 60), { minLength: 1, maxLength: 7 }),
})

test('no spent token is resent, no live session is deleted, and no signed-out one returns', async () => {
  const totals = { refreshes: 0, deletions: 0, replacements: 0, lateWrites: 0, exits: 0, excusedRuns: 0 }
  const runsByExcuse: Record<string, number> = {}
  const scripts = fc.array(steps, { maxLength: 40, size: 'max' })
  const property = fc.asyncProperty(layouts, scripts, async (layout, script) => {
    const { breaches, counts, excused } = await play(layout, script)
    expect(breaches).toEqual([])
    for (const [name, count] of Object.entries(counts)) totals[name] += count
    for (const name of excused) runsByExcuse[name] = (runsByExcuse[name] ?? 0) + 1
    if (excused.size > 0) totals.excusedRuns++
  })
  const numRuns = Number(process.env.MODEL_RUNS ?? 500)
  await fc.assert(property, { numRuns, seed: Number(process.env.MODEL_SEED ?? 1) })
  if (process.env.MODEL_RUNS) console.log(JSON.stringify({ numRuns, ...totals, runsByExcuse }))

  // The runs did reach the cases that the guarantees are about.
  expect(totals.refreshes).toBeGreaterThan(numRuns)
  expect(Math.min(totals.deletions, totals.replacements)).toBeGreaterThan(numRuns / 10)
  expect(Math.min(totals.lateWrites, totals.exits)).toBeGreaterThan(numRuns / 50)
  expect(totals.excusedRuns / numRuns).toBeLessThan(MOST_EXCUSED.byAny)
  for (const [name, runs] of Object.entries(runsByExcuse)) expect(runs / numRuns, name).toBeLessThan(MOST_EXCUSED.byOne)
}, 3_600_000)

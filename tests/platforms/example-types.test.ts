// Each example against the built declarations, with the globals of its own platform and no others.
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ROOT } from './support/bundle.ts'
import { typeErrors } from './support/run.ts'

test.each([
  ['server', []],
  ['spa', []],
  ['worker', ['--typeRoots', join(import.meta.dirname, 'node_modules')]],
])('examples/%s type-checks', async (name, flags) => {
  expect(await typeErrors(join(ROOT, 'examples', name), ...flags)).toBe('')
})

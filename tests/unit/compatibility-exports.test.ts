import { join } from 'node:path'
import * as library from 'atproto-oauth-core'
import { expect, test } from 'vitest'
import { ROOT } from './files.ts'

const exported = new Map(Object.entries(library))
const PASSED_ON = ['@atproto/jwk', '@atproto/did', '@atproto/oauth-types', '@atproto-labs/handle-resolver']

test.each(PASSED_ON)('everything in %s is exported as it is', async (name) => {
  const entries = Object.entries(await import(join(ROOT, 'node_modules', name, 'dist/index.js')))
  expect(entries.length).toBeGreaterThan(5)
  expect(entries.filter(([key, value]) => exported.get(key) !== value).map(([key]) => key)).toEqual([])
})

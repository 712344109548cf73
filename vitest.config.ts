// What `npm test` runs: the tests that need nothing but this package.json.
import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'
import manifest from './package.json' with { type: 'json' }
import { sourceAliases } from './scripts/entries.ts'

export default defineConfig({
  resolve: {
    alias: sourceAliases,
    // Always the root's copy, so that a result does not depend on what tests/node_modules holds.
    dedupe: Object.keys({ ...manifest.dependencies, ...manifest.devDependencies }),
  },
  test: {
    include: ['tests/unit/**/*.test.ts'],
    // Some files wait for real deadlines, and the extra worker uses their core meanwhile.
    maxWorkers: availableParallelism() + 1,
    testTimeout: 60_000,
    hookTimeout: 120_000,
    unstubGlobals: true,
  },
})

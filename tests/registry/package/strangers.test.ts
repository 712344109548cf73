// What strangers can make a process keep. Each case runs in a process of its own, whose heap is capped.
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'

const SCRIPT = fileURLToPath(new URL('memory/strangers.ts', import.meta.url))

test.each([
  ["documents of 11 MB, with an app's caches in memory", 8],
  ['such documents, while the PDS hangs', 16],
  ['such documents, while the token endpoint hangs', 16],
  ['documents that are just light enough to be kept', 36],
  ['small documents under names that were cut from long texts', 16],
  ['the longest nonces, cut from longer headers', 8],
  ['pending sign-ins with a long state', 24],
  ['the longest sessions in memoryStore()', 72],
  ['the longest sessions through jsonStore()', 60],
  ['the longest forms and sessions in /server, which sign nobody out', 90],
])('%s: under %i MiB stay in use', async (name, mebibytes) => {
  // With its usual young generation, V8 would do nothing but full collections this near the cap.
  const args = ['--max-old-space-size=160', '--max-semi-space-size=4', '--expose-gc', SCRIPT, name]
  const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 55_000 })
  expect(Number.parseFloat(stdout)).toBeLessThan(mebibytes)
})

// What strangers can make a process keep. Each case runs in a process of its own, whose heap is capped.
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'

const SCRIPT = fileURLToPath(new URL('memory/strangers.ts', import.meta.url))

test.each([
  ['DID documents of 11 MB', 8],
  ['server metadata of 11 MB', 8],
  ['documents that are just light enough to be kept', 40],
])('%s leave under %i MiB', async (name, mebibytes) => {
  const args = ['--max-old-space-size=96', '--expose-gc', SCRIPT, name]
  const { stdout } = await promisify(execFile)(process.execPath, args)
  expect(Number.parseFloat(stdout)).toBeLessThan(mebibytes)
})

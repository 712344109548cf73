// What a stranger who signs in from a server of their own can make a process keep, under a heap cap.
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'

const SCRIPT = fileURLToPath(new URL('memory/sessions.ts', import.meta.url))

test.each([
  ['the longest tokens', 72],
  ['the longest tokens, which the store refuses', 150],
  ['unusable tokens in responses of 11 MB', 8],
  ['refusals of 11 MB', 8],
  // The budgets of the slots and of the endings.
  ['endings that are just light enough to be kept whole', 64 + 16],
])(
  '%s leave under %i MiB',
  async (name, mebibytes) => {
    const args = ['--max-old-space-size=200', '--expose-gc', SCRIPT, name]
    const { stdout } = await promisify(execFile)(process.execPath, args)
    expect(Number.parseFloat(stdout)).toBeLessThan(mebibytes)
  },
  180_000,
)

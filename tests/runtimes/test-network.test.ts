import { join } from 'node:path'
import { expect, test } from 'vitest'
import { nodePath } from '../../scripts/node.mjs'
import { installed } from '../support/installed.ts'
import { run } from '../support/run.ts'
import { CURRENT, OLD, startWorker } from './support/workerd.ts'

const here = (path: string) => join(import.meta.dirname, path)
const EXPECTED = ['Hello, kim.example.com', 'sign_in']
const SCRIPT = "import('./scenario/test-network.js').then(({ run }) => run()).then(JSON.stringify).then(console.log)"

test.each([
  ['Node 20', nodePath(20), ['-e']],
  ['Bun', installed('.bin/bun'), ['--no-install', '-e']],
  ['Deno', installed('.bin/deno'), ['eval', '--no-lock', '--cached-only']],
])('/testing runs on %s', async (_name, command, flags) => {
  const env = { ...process.env, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' }
  const output = await run(command, [...flags, SCRIPT], { env, cwd: here('.') })
  expect(JSON.parse(output)).toEqual(EXPECTED)
})

test.each([OLD, CURRENT])('/testing runs on workerd at $compatibilityDate, without Node', async (compatibility) => {
  const response = await fetch(await startWorker(here('scenario/test-network.js'), compatibility))
  expect(await response.json()).toEqual(EXPECTED)
})

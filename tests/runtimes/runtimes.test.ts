import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { nodePath } from '../../scripts/node.mjs'
import { bundle } from '../support/bundle.ts'
import { servePage, useChromium } from '../support/chromium.ts'
import { installed } from '../support/installed.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { run } from '../support/run.ts'
import { setStage } from '../support/stage.ts'
import { CURRENT, OLD, startWorker } from './support/workerd.ts'

const pds = useReferencePds()
const newPage = useChromium()
const here = (path: string) => join(import.meta.dirname, path)

test.each([
  ['node 20', nodePath(20), []],
  ['node 22', nodePath(22), []],
  ['node 24', process.execPath, []],
  ['bun 1', installed('.bin/bun'), ['--no-install']],
  ['deno 2', installed('.bin/deno'), ['run', '--no-lock', '--cached-only', '--allow-net=localhost,127.0.0.1']],
])('the scenario runs on %s, and the process then ends by itself', async (name, command, flags) => {
  const { config, expected } = await setStage(pds, 'server')
  const env = { ...process.env, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' }
  const output = await run(command, [...flags, here('scenario/in-process.js'), JSON.stringify(config)], { env })
  expect(JSON.parse(output)).toEqual({ host: expect.stringContaining(`${name}.`), report: expected })
})

test.each([OLD, CURRENT])('the scenario runs on workerd at $compatibilityDate, without Node', async (compatibility) => {
  const { config, expected } = await setStage(pds, 'server')
  const url = await startWorker(here('scenario/in-worker.js'), compatibility)
  const response = await fetch(url, { method: 'POST', body: JSON.stringify(config) })
  expect(await response.json()).toEqual({ nodeGlobals: [], report: expected })
})

test('the scenario runs in Chromium', async () => {
  const { config, expected } = await setStage(pds, 'device')
  const script = await bundle(here('scenario/in-page.js'))
  const site = await servePage(() => script)
  onTestFinished(site.close)
  const page = await newPage()
  await page.goto(site.url)
  expect(await page.evaluate((config) => window.run(config), config)).toEqual(expected)
})

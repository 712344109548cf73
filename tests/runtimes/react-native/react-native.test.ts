// The scenario, bundled by Metro with the set-up of docs/reference/platforms.md as typed, on Hermes against the reference PDS.

import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { installed } from '../../support/installed.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { run } from '../../support/run.ts'
import { setStage } from '../../support/stage.ts'
import { runInHermes } from './hermes.ts'

const pds = useReferencePds()
const here = (path: string) => join(import.meta.dirname, path)
const page = readFileSync(here('../../../docs/reference/platforms.md'), 'utf8')
const blockNamed = (name: string) => page.match(new RegExp(`\`\`\`js\\n(// ${name}[^\`]*)\`\`\``))![1]

let bundle: string
beforeAll(async () => {
  writeFileSync(here('babel.config.cjs'), blockNamed('babel.config.js'))
  writeFileSync(here('app/polyfills.js'), blockNamed('polyfills.js'))
  const flags = '--config metro.config.cjs --platform android --minify false --out bundle.js'.split(' ')
  await run(process.execPath, [installed('metro/src/cli.js'), 'build', 'app/index.js', ...flags], {
    cwd: here('.'),
  })
  bundle = readFileSync(here('bundle.js'), 'utf8')
}, 300_000)

test('the scenario runs on Hermes', async () => {
  const { config, expected } = await setStage(pds, 'device')
  expect(await runInHermes(bundle, { config })).toEqual({ report: expected })
})

test("React Native's own URL is refused at construction, by name", async () => {
  const { config } = await setStage(pds, 'device')
  expect(await runInHermes(bundle, { config, keepsOwnUrl: true })).toMatchObject({
    code: 'config_invalid',
    message: expect.stringContaining('react-native-url-polyfill'),
  })
})

// examples/nextjs on Node 22, installed in a folder of its own and run by its own scripts.
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { useChromium } from '../../support/chromium.ts'
import { useProxiedPds } from '../../support/proxied-pds.ts'
import { demoTests } from './postcard/demo.ts'
import { faultTests } from './postcard/faults.ts'
import { useStage } from './postcard/stage.ts'
import { type App, createApp, SLOW_MS } from './support/app.ts'
import { clickThrough, type Start, signInToDeployed } from './support/journeys.ts'

const pds = useProxiedPds()
const newPage = useChromium()

let app: App
beforeAll(async () => {
  app = await createApp()
  await app.copy('examples/nextjs')
  await app.install()
}, SLOW_MS)
afterAll(() => app?.remove())

const script =
  (name: string): Start =>
  (port, settings) =>
    app.start(`npm run ${name} -- -p ${port}`, /Ready/, settings)

describe('in development', { timeout: SLOW_MS }, () => {
  test('a person signs in, posts after a restart, and signs out', async () => {
    await clickThrough(pds, await newPage(), script('dev'), '/welcome')
  })

  test('its own tests pass', async () => {
    expect(await app.run('npm run test')).toMatch(/Tests +\d+ passed \(/)
  })
})

describe('in production', { timeout: SLOW_MS }, () => {
  // With no variable set, so that nothing of the origin or the key can be built in. The build checks the types.
  beforeAll(() => app.run('npm run build'), SLOW_MS)

  test('a person signs in, posts after a restart, and signs out', async () => {
    await clickThrough(pds, await newPage(), script('start'), '/welcome')
  })

  test('an origin and a key make the same build a confidential client', async () => {
    await signInToDeployed(pds, script('start'), '/welcome')
  })

  describe('as a person uses it', { timeout: 180_000 }, () => {
    const stage = useStage(pds, newPage, script('start'))
    demoTests(stage)
    faultTests(stage, 'demo')
  })
})

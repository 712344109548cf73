// examples/hono on workerd and D1, through Wrangler and the example's own wrangler.json.
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { useChromium } from '../platforms/support/chromium.ts'
import { freePort } from '../support/ports.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { type App, createApp, SLOW_MS } from './support/app.ts'
import { clickThrough, type Start, signInToDeployed } from './support/journeys.ts'

const pds = useReferencePds()
const newPage = useChromium()

let app: App
beforeAll(async () => {
  app = await createApp()
  await app.copy('examples/hono')
  await app.install()
}, SLOW_MS)
afterAll(() => app?.remove())

const start: Start = async (port, settings) => {
  const lines = Object.entries(settings).map(([name, value]) => `${name}='${value}'\n`)
  await writeFile(join(app.folder, '.dev.vars'), lines.join(''))
  return app.start(`npm run dev -- --port ${port} --inspector-port ${await freePort()}`, /Ready on/)
}

describe('under wrangler dev', { timeout: SLOW_MS }, () => {
  test('it type-checks with the globals of Workers alone', async () => {
    expect(await app.run('npm run check')).toBe('')
  })

  test('a person signs in, posts after a restart, and signs out', async () => {
    await clickThrough(pds, await newPage(), start)
  })

  test("an origin and a key make it a confidential client, which takes no other site's form", async () => {
    const { visitor, posts } = await signInToDeployed(pds, start)
    expect((await visitor.post('/', { text: 'Foreign' }, 'https://other.lab.internal')).status).toBe(403)
    expect(await posts()).toEqual([])
  })
})

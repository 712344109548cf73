// The Nuxt, Astro and React Router recipes of docs/frameworks.md, read from the page, built and run on Node 24.
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { nodePath } from '../../../scripts/node.mjs'
import { useChromium } from '../../support/chromium.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { type App, createApp, SLOW_MS } from './support/app.ts'
import { type Start, serveApp, signIn, signInBehindProxy, signOut } from './support/journeys.ts'
import { typeInto } from './support/manual.ts'

const pds = useReferencePds()
const newPage = useChromium()

describe.each([
  {
    heading: 'Nuxt',
    fixture: 'nuxt',
    build: ['nuxt build', 'nuxt prepare', 'tsc --project .nuxt/tsconfig.server.json'],
    serve: 'node .output/server/index.mjs',
    statusForOldBrowser: 303,
  },
  {
    heading: 'Astro',
    fixture: 'astro',
    build: ['astro build', 'tsc'],
    serve: 'node dist/server/entry.mjs',
    statusForOldBrowser: 403,
  },
  {
    heading: 'React Router',
    fixture: 'react-router',
    build: ['react-router build', 'react-router typegen', 'tsc'],
    serve: 'react-router-serve build/server/index.js',
    statusForOldBrowser: 303,
  },
])('$heading', { timeout: SLOW_MS }, ({ heading, fixture, build, serve, statusForOldBrowser }) => {
  let app: App
  // With no variable set, so that nothing of the origin or the key can be built in.
  beforeAll(async () => {
    app = await createApp(nodePath(24))
    await app.copy(`tests/registry/frameworks/fixtures/${fixture}`)
    await typeInto(app.folder, heading, pds.clientOptions)
    await app.install()
    for (const command of build) await app.run(command)
  }, SLOW_MS)
  afterAll(() => app?.remove())

  const start: Start = (PORT, settings) =>
    app.start(serve, /http:\/\/127\.0\.0\.1/, { PORT, HOST: '127.0.0.1', ...settings })

  test('a person signs in and out', async () => {
    const [{ url }, user, page] = await Promise.all([serveApp(pds, start), pds.createAccount(), newPage()])
    await page.goto(url)
    await signIn(page, user)
    expect(await pds.countGrants(user.did)).toBe(1)
    await signOut(page)
    expect(await pds.countGrants(user.did)).toBe(0)
  })

  test('an origin and a key make the same build a confidential client', async () => {
    const { visitor, user, origin } = await signInBehindProxy(pds, start)
    expect((await visitor.post('/oauth/sign-out', {}, 'https://other.lab.internal')).status).toBe(403)
    expect((await visitor.post('/oauth/sign-out')).status).toBe(303)
    expect(await pds.countGrants(user.did)).toBe(0)

    const withoutFetchSite = { method: 'POST', headers: { origin }, body: new URLSearchParams() }
    expect((await visitor.get('/oauth/sign-out', withoutFetchSite)).status).toBe(statusForOldBrowser)
  })
})

// The Express and SvelteKit recipes of docs/frameworks.md, read from the page, type-checked and run on Node 22.
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { useChromium } from '../../support/chromium.ts'
import { commit, pack } from '../../support/npm.ts'
import { freePort } from '../../support/ports.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { type App, createApp, SLOW_MS } from './support/app.ts'
import { signIn, signOut } from './support/journeys.ts'
import { typeInto } from './support/manual.ts'
import { createVisitor } from './support/visitor.ts'

const pds = useReferencePds()
const newPage = useChromium()

/** An empty project with the recipe's files. */
async function typeIn(heading: string): Promise<App> {
  const app = await createApp()
  onTestFinished(app.remove)
  await app.copy(`tests/registry/frameworks/fixtures/${heading.toLowerCase()}`)
  await typeInto(app.folder, heading, pds.clientOptions)
  return app
}

async function serveRecipe(app: App, command: string, ready: RegExp): Promise<string> {
  const PORT = await freePort()
  const url = `http://127.0.0.1:${PORT}`
  const server = await app.start(command, ready, { PORT, HOST: '127.0.0.1', PUBLIC_URL: url, ORIGIN: url })
  onTestFinished(() => server.stop('SIGKILL'))
  return url
}

describe('Express', { timeout: SLOW_MS }, () => {
  test.each([
    ['a packed tarball', pack],
    ['a git URL', commit],
  ])('signs in and out, with the package from %s', async (_source, publish) => {
    const [app, user] = [await typeIn('Express'), await pds.createAccount()]
    await app.install(await publish(join(app.home, 'source')))
    expect(await app.run('tsc --noEmit --strict --checkJs --module nodenext --types node server.js')).toBe('')
    const visitor = createVisitor(await serveRecipe(app, 'node server.js', /Open http/))

    await visitor.signIn(user)
    expect(JSON.parse((await visitor.get('/')).text)).toEqual({ did: user.did, handle: user.handle })
    await visitor.post('/oauth/sign-out')
    expect((await visitor.get('/')).headers.get('location')).toBe('/oauth/sign-in')
    expect(await pds.countGrants(user.did)).toBe(0)
  })
})

describe('SvelteKit', { timeout: SLOW_MS }, () => {
  // In a browser, because SvelteKit checks the Origin header that the sign-in page's form sends.
  test('signs in and out', async () => {
    const [app, user, page] = [await typeIn('SvelteKit'), await pds.createAccount(), await newPage()]
    await app.install()
    await app.run('vite build')
    expect(await app.run('tsc --project jsconfig.json')).toBe('')

    await page.goto(await serveRecipe(app, 'node build', /Listening/))
    await signIn(page, user)
    await signOut(page)
    expect(await pds.countGrants(user.did)).toBe(0)
  })
})

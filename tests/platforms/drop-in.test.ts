// The official wrappers, unmodified, in an app that overrides their core as docs/migrating.md says.
import { cp, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Page } from 'playwright-core'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { pack, run } from '../package/npm.ts'
import { approve } from '../support/approve.ts'
import { hostedMetadata, loopbackMetadata } from '../support/client-metadata.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { bundle, ROOT } from './support/bundle.ts'
import { answerPdsForm, servePage, useChromium } from './support/chromium.ts'
import { typeErrors } from './support/run.ts'
import { newPrivateKey } from './support/stage.ts'

const pds = useReferencePds()
const newPage = useChromium()

const MANIFEST = {
  private: true,
  type: 'module',
  dependencies: {
    '@atproto/oauth-client': 'file:atproto-oauth-core.tgz',
    '@atproto/oauth-client-browser': '0.5.7',
    '@atproto/oauth-client-node': '0.5.3',
    '@types/node': '22',
  },
  overrides: { '@atproto/oauth-client': '$@atproto/oauth-client' },
}

let folder: string
let app: string
beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), 'drop-in-'))
  app = join(folder, 'app')
  await cp(join(import.meta.dirname, 'fixtures/wrapped-app'), app, { recursive: true })
  await cp(await pack(join(folder, 'source')), join(app, 'atproto-oauth-core.tgz'))
  await writeFile(join(app, 'package.json'), JSON.stringify(MANIFEST))
  await run(app, 'npm', 'install', '--no-audit', '--no-fund', '--ignore-scripts')
}, 600_000)
afterAll(() => rm(folder, { recursive: true, force: true }))

test('the only core installed is ours', async () => {
  const { packages } = JSON.parse(await readFile(join(app, 'package-lock.json'), 'utf8'))
  const cores = Object.keys(packages).filter((path) => path.endsWith('/@atproto/oauth-client'))
  expect(cores.map((path) => packages[path].name)).toEqual(['atproto-oauth-core'])
})

test("the app type-checks, and so do the wrappers' own declarations", async () => {
  expect(await typeErrors(app)).toBe('')
}, 180_000)

describe('@atproto/oauth-client-node', () => {
  const confidential = {
    ...hostedMetadata('wrapped'),
    token_endpoint_auth_method: 'private_key_jwt',
    token_endpoint_auth_signing_alg: 'ES256',
  }

  test.each([
    ['public', loopbackMetadata(), undefined],
    ['confidential', confidential, newPrivateKey()],
  ])('a %s client signs in, restores, refreshes and signs out', async (_kind, metadata, privateKey) => {
    // Through Node's own loader, so that names resolve in the app's folder.
    const { createApp, finishSignIn, handleOf } = createRequire(join(app, 'package.json'))('./on-node.ts')
    const { newClient, sessions, heard } = await createApp(pds.clientOptions, metadata, privateKey)
    const [client, user] = [newClient(), await pds.createAccount()]
    if (privateKey) await pds.registerClient(client.clientMetadata)

    const params = await approve(await client.authorize(user.handle, { state: 'from the app' }), user)
    expect(await finishSignIn(client, params)).toEqual({ did: user.did, state: 'from the app' })
    expect(await handleOf(await newClient().restore(user.did))).toBe(user.handle)

    const before = JSON.parse(sessions.get(user.did))
    const session = await client.restore(user.did, true)
    expect(JSON.parse(sessions.get(user.did)).tokenSet.refresh_token).not.toBe(before.tokenSet.refresh_token)
    expect(before.authMethod.method).toBe(privateKey ? 'private_key_jwt' : 'none')
    expect(await handleOf(session)).toBe(user.handle)

    await session.signOut()
    expect([sessions.size, await pds.countGrants(user.did)]).toEqual([0, 0])
    await expect(client.restore(user.did)).rejects.toMatchObject({ code: 'session_revoked' })
    const updated = `updated ${user.did} at ${pds.pdsUrl}`
    expect(heard).toEqual([updated, updated, `deleted ${user.did} true`])
  })
})

describe('@atproto/oauth-client-browser', () => {
  const OFFICIAL = { '@atproto/oauth-client': join(ROOT, 'tests/node_modules/@atproto/oauth-client/dist/index.js') }

  /** `site.core` says which core the next page load gets. */
  async function openApp(core: 'ours' | 'official' = 'ours') {
    const build = (alias = {}) =>
      bundle(join(app, 'in-browser.ts'), { alias, define: { NETWORK: JSON.stringify(pds.clientOptions) } })
    const scripts = { ours: await build(), official: await build(OFFICIAL) }
    const site = { core, ...(await servePage(() => scripts[site.core])) }
    onTestFinished(site.close)
    const page = await newPage()
    const pageErrors: Error[] = []
    page.on('pageerror', (error) => pageErrors.push(error))
    await page.goto(site.url)
    return { site, page, pageErrors, user: await pds.createAccount() }
  }

  const call = (page: Page, name: string, argument: string) =>
    page.evaluate(([name, argument]) => window.app[name](argument), [name, argument])
  const started = (page: Page) => page.evaluate(() => window.app.started)
  const heardBy = (page: Page) => expect.poll(() => page.evaluate(() => window.app.heard), { timeout: 30_000 })
  const coreOf = (page: Page) => page.evaluate(() => (window.app.client instanceof EventTarget ? 'ours' : 'official'))

  test('signs in, restores, refreshes and signs out, and another tab hears of it', async () => {
    const { site, page, pageErrors, user } = await openApp()
    expect(await started(page)).toBeUndefined()
    await call(page, 'signIn', user.handle)
    await answerPdsForm(page, user)
    await page.waitForURL(`${site.url}/**`)
    expect(await started(page)).toEqual({ handle: user.handle, state: 'from the app' })

    await page.reload()
    expect(await started(page)).toEqual({ handle: user.handle })
    const otherTab = await page.context().newPage()
    await otherTab.goto(site.url)
    expect(await started(otherTab)).toEqual({ handle: user.handle })

    expect(await call(page, 'refresh', user.did)).toBe(user.handle)
    expect(await call(page, 'signOut', user.did)).toBe(true)
    expect(await pds.countGrants(user.did)).toBe(0)
    for (const tab of [page, otherTab]) await heardBy(tab).toEqual([`updated ${user.did}`, `deleted ${user.did}`])
    await page.reload()
    expect(await started(page)).toBeUndefined()
    expect(pageErrors).toEqual([])
  })

  test('signs in through a popup', async () => {
    const { page, user } = await openApp()
    const [handle] = await Promise.all([
      call(page, 'signInPopup', user.handle),
      page.waitForEvent('popup').then((popup) => answerPdsForm(popup, user)),
    ])
    expect(handle).toBe(user.handle)
  })

  test.each([
    ['official', 'ours'],
    ['ours', 'official'],
  ] as const)('IndexedDB carries a sign-in from %s to %s, and the session back', async (first, second) => {
    const { site, page, user } = await openApp(first)
    expect(await coreOf(page)).toBe(first)
    await call(page, 'signIn', user.handle)
    site.core = second
    await answerPdsForm(page, user)
    await page.waitForURL(`${site.url}/**`)
    expect([await coreOf(page), await started(page)]).toEqual([second, { handle: user.handle, state: 'from the app' }])

    site.core = first
    await page.reload()
    expect([await coreOf(page), await started(page)]).toEqual([first, { handle: user.handle }])
    expect(await call(page, 'refresh', user.did)).toBe(user.handle)
  })
})

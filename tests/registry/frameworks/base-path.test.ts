// Next.js with basePath and trailingSlash, and with the app's own forms, as docs/frameworks.md shows them.
import type { Page } from 'playwright-core'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { approve } from '../../../demo/approve.ts'
import { answerPdsForm, useChromium } from '../../support/chromium.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { type App, createApp, SLOW_MS } from './support/app.ts'
import { type Start, serveApp, signIn, signInBehindProxy, signOut } from './support/journeys.ts'
import { typeInto } from './support/manual.ts'
import { createVisitor } from './support/visitor.ts'

const pds = useReferencePds()
const newPage = useChromium()
const BASE = '/notes'

let app: App
beforeAll(async () => {
  app = await createApp()
  await app.copy('tests/registry/frameworks/fixtures/base-path')
  for (const heading of ['Next.js', 'Next.js under a base path', 'Next.js with your own form']) {
    await typeInto(app.folder, heading, pds.clientOptions)
  }
  await app.install()
  await app.run('next build') // It checks the types.
}, SLOW_MS)
afterAll(() => app?.remove())

const start: Start = (port, settings) => app.start(`next start -H 127.0.0.1 -p ${port}`, /Ready/, settings)

/** The app as a development client, a new account, and a browser at `path`. */
async function open(path: string) {
  const startUnderBase: Start = (port, { PUBLIC_URL }) => start(port, { PUBLIC_URL: PUBLIC_URL + BASE })
  const [{ url }, user, page] = await Promise.all([serveApp(pds, startUnderBase), pds.createAccount(), newPage()])
  page.setDefaultTimeout(120_000)
  await page.goto(url + BASE + path)
  return { root: url + BASE, user, page }
}

async function submit(page: Page, label: string, handle: string): Promise<void> {
  await page.getByLabel(label).fill(handle)
  await page.keyboard.press('Enter')
}

describe('in a browser', { timeout: SLOW_MS }, () => {
  test('a person signs in on the built-in page, signs out, and comes back to returnTo', async () => {
    const { root, user, page } = await open('')
    await signIn(page, user)
    expect(page.url()).toBe(`${root}/`)
    await signOut(page)
    expect(page.url()).toBe(`${root}/`)
    expect(await pds.countGrants(user.did)).toBe(0)

    const other = await pds.createAccount()
    await page.goto(`${root}/oauth/sign-in?${new URLSearchParams({ returnTo: '/billing?tab=2' })}`)
    await page.fill('input[name=handle]', other.handle)
    await page.keyboard.press('Enter')
    await answerPdsForm(page, other)
    await page.getByText(`Signed in as ${other.handle}`).waitFor()
    expect(page.url()).toBe(`${root}/billing/?tab=2`)
  })

  test.each(['Route handler', 'Server Action'])('%s: a typo is shown, and data reaches onSignIn', async (form) => {
    const { root, user, page } = await open('/plans/')
    await page.waitForSelector('[data-hydrated=true]')
    await submit(page, form, 'kim@example.com')
    await page.getByText(/email address/).waitFor()

    await page.goto(`${root}/plans/`)
    await page.waitForSelector('[data-hydrated=true]')
    await submit(page, form, user.handle)
    await answerPdsForm(page, user)
    await page.getByText(`Signed in as ${user.handle}`).waitFor()
    // Only onSignIn names this page, and only for that data.
    expect(page.url()).toBe(`${root}/billing/`)
  })
})

describe('as a confidential client', { timeout: SLOW_MS }, () => {
  test('its id answers without a redirect, and a person signs in and out', async () => {
    const { visitor, user } = await signInBehindProxy(pds, start, BASE)
    expect((await visitor.post('/oauth/sign-out')).status).toBe(303)
    expect(await pds.countGrants(user.did)).toBe(0)
  })

  test("the Server Action's cookie is fit for HTTPS, and works without scripts", async () => {
    const { url, origin } = await signInBehindProxy(pds, start, BASE)
    const [visitor, user] = [createVisitor(url, origin), await pds.createAccount()]
    const body = new FormData()
    const { text } = await visitor.get('/plans/')
    for (const [, name, value = ''] of text.matchAll(/type="hidden" name="(.*?)"(?: value="(.*?)")?/g)) {
      body.set(name, value.replaceAll('&quot;', '"'))
    }
    body.set('handle', user.handle)

    const headers = { origin, 'x-forwarded-host': new URL(origin).host }
    const begun = await visitor.get('/plans/', { method: 'POST', headers, body })
    const [cookie] = begun.headers.getSetCookie()
    expect(cookie).toMatch(/^__Host-/)
    expect(cookie.split('; ')).toEqual(expect.arrayContaining(['Path=/', 'Max-Age=3600', 'Secure', 'HttpOnly']))
    const ended = await visitor.get(`/oauth/callback?${await approve(begun.headers.get('location')!, user)}`)
    expect(new URL(ended.headers.get('location')!, origin).href).toBe(`${origin}${BASE}/billing`)
  })
})

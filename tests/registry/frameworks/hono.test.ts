// examples/hono on workerd and D1, through Wrangler and the example's own wrangler.json.
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { answerPdsForm, useChromium } from '../../support/chromium.ts'
import { checkLooks } from '../../support/looks.ts'
import { freePort } from '../../support/ports.ts'
import { useProxiedPds } from '../../support/proxied-pds.ts'
import { faultTests } from './postcard/faults.ts'
import { expectUnsent, field, post, SOON, shown, useStage } from './postcard/stage.ts'
import { type App, createApp, SLOW_MS } from './support/app.ts'
import { clickThrough, type Start, serveApp, signInToDeployed } from './support/journeys.ts'
import { typeInto } from './support/manual.ts'
import { createVisitor } from './support/visitor.ts'

const pds = useProxiedPds()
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
    const { visitor, user, posts } = await signInToDeployed(pds, start)
    const draft = { did: user.did, rkey: '3m2abcdefgh22', text: 'Hello' }
    expect((await visitor.post('/', draft, 'https://other.lab.internal')).status).toBe(403)
    expect(await posts()).toEqual([])
    expect([(await visitor.post('/', draft)).status, await posts()]).toEqual([303, ['Hello']])
  })
})

describe('as a person uses it', { timeout: 180_000 }, () => {
  const stage = useStage(pds, newPage, start)
  faultTests(stage, 'hono')

  test('a post under way says so, and takes no text that would be lost', async () => {
    const { page } = await stage.open()
    await checkLooks(page, 'hono-home')
    await field(page).fill('Hello')
    const whileSending = await page.evaluate(() => {
      const form = document.querySelector('#post')
      form.requestSubmit()
      return [form.querySelector('button').textContent, form.querySelector('textarea').readOnly]
    })
    expect(whileSending).toEqual(['Posting…', true])
    await shown(page).toContain('Posted.')
  })

  test("a reload of the browser's own error page posts once", async () => {
    const { page, posts } = await stage.open()
    await page.context().setOffline(true)
    await post(page, 'Hello')
    await expect.poll(() => page.url(), SOON).toMatch(/^chrome-error:/)
    await page.context().setOffline(false)
    await page.reload()
    await shown(page).toContain('Posted.')
    expect(await posts()).toEqual(['Hello'])
  })

  test('Back does not put the text into a new form, with another key or account', async () => {
    const [{ page }, other] = [await stage.open(), await pds.createAccount()]
    await stage.signInBehind(page, other)
    await field(page).pressSequentially('Mine')
    await post(page)
    await expectUnsent(page, 'Mine')
    await page.goBack()
    await shown(page).toContain(`Signed in as ${other.handle}`)
    expect(await field(page).inputValue()).toBe('')
  })

  test('after a revocation the text stays, and is posted after a sign-in in another tab', async () => {
    const { page, user, posts } = await stage.open()
    await pds.revokeSessions(user.did)
    await post(page, 'Mine')
    await expectUnsent(page, 'Mine', 'access was withdrawn')
    expect(await page.innerText('main')).not.toContain('Signed in')
    await checkLooks(page, 'hono-ended')
    await post(page)
    await expectUnsent(page, 'Mine', 'Not sent. You are signed out. Sign in')

    const [tab] = await Promise.all([page.context().waitForEvent('page'), page.getByRole('link').click()])
    await tab.fill('input[name=handle]', user.handle)
    await tab.keyboard.press('Enter')
    await answerPdsForm(tab, user)
    await tab.getByText(`Signed in as ${user.handle}`).waitFor()
    await post(page)
    await shown(page).toContain('Posted.')
    expect(await posts()).toEqual(['Mine'])
  })
})

// Last, as it overwrites the example's files.
test("the manual's recipe signs in", { timeout: SLOW_MS }, async () => {
  await typeInto(app.folder, 'Hono on Cloudflare Workers', pds.clientOptions)
  const { url } = await serveApp(pds, start, { HANDLE_RESOLVER: pds.pdsUrl })
  const [visitor, user] = [createVisitor(url), await pds.createAccount()]
  expect((await visitor.get('/')).headers.get('location')).toBe('/oauth/sign-in')
  await visitor.signIn(user)
  expect((await visitor.get('/')).text).toBe(`Signed in as ${user.did}`)
})

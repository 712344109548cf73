// The test network's pages in Chromium, with both kits. SCREENSHOTS=<folder> keeps a picture of each.
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { setTimeout } from 'node:timers/promises'
import { buildAtprotoLoopbackClientMetadata } from 'atproto-oauth-core'
import { startTestNetwork } from 'atproto-oauth-core/testing'
import { expect, onTestFinished, test } from 'vitest'
import { createApp } from '../../support/app.ts'
import { expectAccessible } from '../../support/axe.ts'
import { bundle } from '../../support/bundle.ts'
import { servePage, useChromium } from '../../support/chromium.ts'
import { serve } from '../../support/ports.ts'
import { type Page, startApp, submit, who } from './support/in-browser.ts'

const newPage = useChromium()
const POST = 'repo:app.bsky.feed.post'

async function start(port = 0) {
  const network = await startTestNetwork({ port })
  onTestFinished(network.close)
  return { network, kim: await network.createAccount('kim.test'), port: Number(new URL(network.pdsUrl).port) }
}

const press = (page: Page, name: string) => page.getByRole('button', { name }).click()

test('/server: a denial, then a new account with the keyboard alone and a scope less', async () => {
  const [{ network }, page] = [await start(), await newPage()]
  const admitted: object[] = []
  const auth = await startApp({
    ...network.clientOptions,
    scope: `atproto ${POST} blob:*/*`,
    page: { server: network.pdsUrl },
    onSignIn: ({ handle, scope }) => void admitted.push({ handle, scope }),
  })
  await page.goto(`${auth.origin}/oauth/sign-in`)
  await submit(page, 'kim.test')
  await press(page, 'Deny')
  await page.waitForSelector('form [role=alert]')

  await press(page, 'Create an account')
  await page.waitForSelector('[placeholder="name.test"]:focus')
  await page.keyboard.type('pat')
  for (const key of ['Tab', 'Space', 'Tab', 'Tab', 'Enter']) await page.keyboard.press(key)
  expect(await who(page)).toMatch(/^did:plc:test/)
  expect(admitted).toEqual([{ handle: 'pat.test', scope: 'atproto blob:*/*' }])
})

test('a second click on Approve is ignored, and picking an account drops a typed handle', async () => {
  const [{ network, kim }, page] = [await start(), await newPage()]
  // The callback is slow, so that the second click comes while the consent page still shows.
  const auth = await startApp({ ...network.clientOptions, onSignIn: () => setTimeout(1000) })
  await page.goto(`${auth.origin}/oauth/sign-in`)
  await submit(page, network.pdsUrl)
  await page.getByLabel('Handle for a new account').fill('pat')
  expect(await page.getByLabel('kim.test').isChecked()).toBe(false)
  await page.getByLabel('kim.test').check()
  await page.getByRole('button', { name: 'Approve' }).evaluate((button: HTMLElement) => {
    button.click()
    window.setTimeout(() => button.click(), 300)
  })
  expect(await who(page)).toBe(kim.did)
})

test('/server: a restart in the middle of a second sign-in leaves a way on', async () => {
  const [{ network, kim, port }, page] = [await start(), await newPage()]
  const auth = await startApp(network.clientOptions)
  async function begin() {
    await page.goto(`${auth.origin}/oauth/sign-in`)
    await submit(page, 'kim.test')
    await page.waitForSelector('fieldset')
  }
  await begin()
  await press(page, 'Approve')
  expect(await who(page)).toBe(kim.did)

  await begin()
  await network.close()
  const restarted = await start(port)
  await press(page, 'Approve')
  await page.getByRole('link', { name: 'Back to the app' }).click()
  await page.waitForURL(`${auth.origin}/`)
  await begin()
  await press(page, 'Approve')
  expect([await who(page), restarted.network.countGrants(restarted.kim)]).toEqual([kim.did, 1])
})

test('/browser writes, refreshes, reads an outage, and signs in again after a restart', async () => {
  const [{ network, kim, port }, page] = [await start(), await newPage()]
  const define = { CLIENT_OPTIONS: JSON.stringify(network.clientOptions) }
  const script = await bundle(join(import.meta.dirname, 'support/page-on-test-network.js'), { define })
  const site = await servePage(() => script)
  onTestFinished(site.close)
  async function signIn() {
    await page.evaluate("void auth.signIn('kim.test')")
    await press(page, 'Approve')
    return who(page)
  }
  await page.goto(site.url)
  expect([await who(page), await signIn()]).toEqual(['nobody', kim.did])

  network.expireTokens(kim)
  expect([await page.evaluate('write()'), await page.evaluate('upload()')]).toEqual([200, 200])
  const endOutage = network.startOutage({ service: 'pds', status: 503 })
  expect(await page.evaluate('write()')).toBe(503)
  endOutage()

  await network.close()
  await start(port)
  expect(await page.evaluate('write()')).toBe('sign_in')
  await page.reload()
  expect([await who(page), await signIn(), await page.evaluate('write()')]).toEqual(['nobody', kim.did, 200])
})

test('the response mode form_post needs no second click', async () => {
  const [{ network, kim }, page] = [await start(), await newPage()]
  const site = await serve(async (request, response) => {
    if (request.method !== 'POST') return response.end()
    const { session } = await client.callback(new URLSearchParams(await text(request)))
    response.writeHead(200, { 'content-type': 'text/html' }).end(`<p id="who">${session.did}</p>`)
  })
  onTestFinished(site.close)
  const clientMetadata = buildAtprotoLoopbackClientMetadata({ redirect_uris: [`${site.url}/callback`] })
  const { client } = createApp({ ...network.clientOptions, clientMetadata, responseMode: 'form_post' })
  await page.goto(String(await client.authorize(kim.handle)))
  await press(page, 'Approve')
  expect(await who(page)).toBe(kim.did)
})

test('each page fits a phone and a desktop, and passes axe and its own policy', async () => {
  const [{ network, kim }, page] = [await start(), await newPage()]
  await network.createAccount('lee.test')
  const scope = `atproto ${POST} rpc:app.bsky.actor.getProfile?aud=did:web:api.bsky.app%23bsky_appview`
  const clientMetadata = buildAtprotoLoopbackClientMetadata({ scope, redirect_uris: ['http://127.0.0.1:3000/'] })
  const { client } = createApp({ ...network.clientOptions, clientMetadata })
  const body = JSON.stringify({ repo: kim.did, collection: 'app.bsky.feed.post', record: { text: 'Hello' } })
  const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body }
  await (await network.signIn(client, kim)).fetchHandler('/xrpc/com.atproto.repo.createRecord', init)
  const complaints: string[] = []
  page.on('console', (message) => /Content Security/i.test(message.text()) && complaints.push(message.text()))

  const STATES = {
    named: async () => page.goto(String(await client.authorize(kim.handle))),
    open: async () => page.goto(String(await client.authorize(network.pdsUrl))),
    problem: () => submit(page, 'kim').then(() => page.waitForSelector('[role=alert]')),
    over: () => page.goto(`${network.pdsUrl}/oauth/authorize`),
    home: () => page.goto(network.pdsUrl),
  }
  for (const [state, open] of Object.entries(STATES)) {
    await open()
    for (const [colorScheme, width] of [
      ['light', 320],
      ['dark', 1280],
    ] as const) {
      await page.emulateMedia({ colorScheme })
      await page.setViewportSize({ width, height: 700 })
      const folder = process.env.SCREENSHOTS
      if (folder)
        await page.screenshot({ path: join(folder, `network-${state}-${width}.png`), fullPage: true, caret: 'initial' })
      expect(await page.evaluate('document.documentElement.scrollWidth'), state).toBe(width)
      await expectAccessible(page, state)
    }
  }
  expect(complaints).toEqual([])
  await page.getByRole('link', { name: 'app.bsky.feed.post' }).click()
  expect(await page.textContent('pre')).toContain('"text":"Hello"')
})

// examples/spa in Chromium, against the PDS's real sign-in form.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Plugin } from 'esbuild'
import type { Page, Response } from 'playwright-core'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { useReferencePds } from '../support/reference-pds.ts'
import { bundle, ROOT } from './support/bundle.ts'
import { answerPdsForm, servePage, useChromium } from './support/chromium.ts'

const pds = useReferencePds()
const newPage = useChromium()
const PATIENCE = { timeout: 30_000 }
const LIFETIME_MS = 1000

let site: { url: string; close(): void }
beforeAll(async () => {
  const contents = `export const network = ${JSON.stringify(pds.clientOptions)}`
  const localNetwork: Plugin = {
    name: 'local-network',
    setup: (build) => build.onLoad({ filter: /spa[\\/]network\.ts$/ }, () => ({ contents })),
  }
  const script = await bundle('examples/spa/main.ts', { plugins: [localNetwork] })
  site = await servePage(() => script, readFileSync(join(ROOT, 'examples/spa/index.html'), 'utf8'))
})
afterAll(() => site?.close())

const statusOf = (page: Page) => expect.poll(() => page.textContent('#status'), PATIENCE)
const isRefresh = (response: Response) => response.request().postData()?.includes('grant_type=refresh_token')

async function signIn(page: Page, answer?: string) {
  const user = await pds.createAccount()
  await page.goto(site.url)
  await page.getByLabel('Handle').fill(user.handle)
  await page.getByRole('button', { name: 'Sign in' }).click()
  await answerPdsForm(page, user, answer)
  await page.waitForURL(`${site.url}/**`)
  return { ...user, greeting: `Signed in as ${user.handle}` }
}

/** Runs in the page. Lists the records of one of the example's stores, or first changes their `tokenSet`. */
async function visitStore({ name, tokenFields }: { name: string; tokenFields?: object }) {
  const result = (request: any) => new Promise<any>((resolve) => (request.onsuccess = () => resolve(request.result)))
  const database = await result(indexedDB.open(name))
  const store = () => database.transaction('records', 'readwrite').objectStore('records')
  const found = []
  for (const { rest, keyPair } of await result(store().getAll())) {
    const tokenSet = { ...rest.tokenSet, ...tokenFields }
    if (tokenFields) await result(store().put({ rest: { ...rest, tokenSet }, keyPair }, tokenSet.sub))
    const exported = await crypto.subtle.exportKey('jwk', keyPair.privateKey).catch((error) => error.name)
    found.push({ sub: tokenSet.sub, exported })
  }
  return found
}

test('a page signs in, keeps its session and its non-extractable key over a reload, and signs out', async () => {
  const page = await newPage()
  const { did, greeting } = await signIn(page)
  await statusOf(page).toBe(greeting)
  expect(page.url()).toBe(`${site.url}/`)

  await page.reload()
  await statusOf(page).toBe(greeting)
  expect(await page.evaluate(visitStore, { name: 'oauth-sessions' })).toEqual([
    { sub: did, exported: 'InvalidAccessError' },
  ])
  expect(await page.evaluate(visitStore, { name: 'oauth-states' })).toEqual([])

  await page.getByRole('button', { name: 'Sign out' }).click()
  await statusOf(page).toBe('Signed out')
  expect(await pds.countGrants(did)).toBe(0)
  expect(await page.evaluate(visitStore, { name: 'oauth-sessions' })).toEqual([])
})

test('two tabs that cross an expiry cause one refresh', async () => {
  const first = await newPage()
  const context = first.context()
  const { did, greeting } = await signIn(first)
  await statusOf(first).toBe(greeting)
  const second = await context.newPage()
  await second.goto(site.url)
  await statusOf(second).toBe(greeting)

  // One early refresh gets a token that then expires on the server too.
  await pds.setAccessTokenLifetime(LIFETIME_MS)
  await first.evaluate(visitStore, { name: 'oauth-sessions', tokenFields: { expires_at: new Date(0).toISOString() } })
  const shortened = first.waitForResponse((response) => Boolean(isRefresh(response)) && response.ok())
  await first.click('#check')
  await shortened
  await statusOf(first).toBe(greeting)
  await pds.setAccessTokenLifetime(3_600_000)
  await sleep(LIFETIME_MS)

  // The first refresh is held until the other tab wants one too.
  const { promise: bothWant, resolve: release } = Promise.withResolvers<void>()
  await context.route('**/oauth/token', (route) => bothWant.then(() => route.continue()))
  const refreshes: Response[] = []
  context.on('response', (response) => isRefresh(response) && refreshes.push(response))
  await first.click('#check')
  await second.click('#check')
  const waiting = () => first.evaluate(async () => (await navigator.locks.query()).pending!.map(({ name }) => name))
  await expect.poll(waiting, PATIENCE).toEqual([`@atproto-oauth-client-${did}`])
  release()

  await statusOf(first).toBe(greeting)
  await statusOf(second).toBe(greeting)
  const errors = await Promise.all(refreshes.map(async (response) => (await response.json()).error))
  expect(errors.filter((error) => error !== 'use_dpop_nonce')).toEqual([undefined])
})

test.each([10, -10])('a page whose clock is %i minutes off signs in, reloads and refreshes', async (minutes) => {
  const page = await newPage()
  await page.context().clock.setSystemTime(Date.now() + minutes * 60_000)
  const { greeting } = await signIn(page)
  await statusOf(page).toBe(greeting)
  expect(Math.round(((await page.evaluate(() => Date.now())) - Date.now()) / 300_000) * 5).toBe(minutes)

  await page.evaluate(visitStore, { name: 'oauth-sessions', tokenFields: { expires_at: new Date(0).toISOString() } })
  const refreshed = page.waitForResponse((response) => Boolean(isRefresh(response)) && response.ok())
  await page.reload()
  await refreshed
  await statusOf(page).toBe(greeting)
})

test('an outage keeps the account, and the end of the grant forgets it', async () => {
  const page = await newPage()
  const { did, greeting } = await signIn(page)
  await statusOf(page).toBe(greeting)

  await page.route(`${pds.pdsUrl}/**`, (route) => route.abort())
  await page.reload()
  await statusOf(page).toContain('got no answer')
  await page.unrouteAll()
  await page.click('#check')
  await statusOf(page).toBe(greeting)

  await pds.revokeSessions(did)
  await page.click('#check')
  await page.getByLabel('Handle').waitFor()
  expect(await page.evaluate(() => localStorage.getItem('did'))).toBeNull()
})

test('refused consent is shown, and the form comes back', async () => {
  const page = await newPage()
  await signIn(page, 'Deny access')
  await statusOf(page).toContain('access_denied')
  expect(await page.getByLabel('Handle').isVisible()).toBe(true)
})

// What a person does with an example or a recipe.
import { setTimeout as sleep } from 'node:timers/promises'
import type { Page } from 'playwright-core'
import { expect, onTestFinished } from 'vitest'
import type { ServerProcess } from '../../../../demo/server-process.ts'
import { answerPdsForm } from '../../../support/chromium.ts'
import type { Account, LocalNetwork } from '../../../support/local-network.ts'
import { freePort } from '../../../support/ports.ts'
import { newPrivateKey } from '../../../support/stage.ts'
import { createVisitor } from './visitor.ts'

export type Start = (port: number, settings: Record<string, string>) => Promise<ServerProcess>

export const POSTING_SCOPE = 'repo:app.bsky.feed.post?action=create'
const LIFETIME_MS = 2000
const TEXT = 'Hello </textarea><b>world</b>'

export async function serveApp(pds: LocalNetwork, start: Start, settings = {}) {
  const port = await freePort()
  const url = `http://127.0.0.1:${port}`
  const launch = () => start(port, { PUBLIC_URL: url, LOCAL_NETWORK: JSON.stringify(pds.clientOptions), ...settings })
  let server = await launch()
  onTestFinished(() => server.stop('SIGTERM'))
  return {
    url,
    async restart() {
      await server.stop('SIGTERM')
      server = await launch()
    },
  }
}

export async function signIn(page: Page, user: Account): Promise<void> {
  page.setDefaultTimeout(120_000) // a development server compiles each page at its first request
  await page.getByRole('link', { name: 'Sign in' }).click()
  await page.fill('input[name=handle]', user.handle)
  await page.keyboard.press('Enter')
  await answerPdsForm(page, user)
  await page.getByText(`Signed in as ${user.handle}`).waitFor()
}

export async function signOut(page: Page): Promise<void> {
  await page.getByRole('button', { name: 'Sign out' }).click()
  await page.getByRole('link', { name: 'Sign in' }).waitFor()
}

/** Signs in, posts after a restart on a token that has expired, and signs out. */
export async function clickThrough(pds: LocalNetwork, page: Page, start: Start, firstPage = '/'): Promise<void> {
  const [{ url, restart }, user] = await Promise.all([serveApp(pds, start), pds.createAccount()])
  const pageErrors: string[] = []
  page.on('pageerror', (error) => page.url().startsWith(url) && pageErrors.push(error.message))
  page.setDefaultTimeout(120_000) // a development server compiles each page at its first request

  await page.goto(`${url.replace('127.0.0.1', 'localhost')}/oauth/sign-in?scope=${POSTING_SCOPE}`)
  await pds.setAccessTokenLifetime(LIFETIME_MS)
  await page.fill('input[name=handle]', user.handle)
  await page.keyboard.press('Enter')
  await answerPdsForm(page, user)
  await page.waitForURL(`${url}/**`)
  await pds.setAccessTokenLifetime(3_600_000)
  expect(page.url()).toBe(url + firstPage)

  // A development server's page reloads itself when the server is back.
  await page.goto('about:blank')
  await Promise.all([restart(), sleep(LIFETIME_MS)])
  await page.goto(url)
  expect(await page.textContent('main')).toContain(`Signed in as ${user.handle}`)
  await page.getByLabel('Write a post').fill(TEXT)
  await page.getByRole('button', { name: 'Post', exact: true }).click()
  await page.getByText('Posted.').waitFor()
  expect(await pds.postsOf(user.did)).toEqual([TEXT])

  await signOut(page)
  expect(await pds.countGrants(user.did)).toBe(0)
  expect(pageErrors).toEqual([])
}

/** With an HTTPS origin and a key, reached as its proxy would reach it. Gives a visitor who is signed in. */
export async function signInBehindProxy(pds: LocalNetwork, start: Start, base = '', firstPage = '/') {
  const origin = 'https://postcard.lab.internal'
  const server = await serveApp(pds, start, { PUBLIC_URL: origin + base, CLIENT_KEY: newPrivateKey() })
  const url = server.url + base
  // An account's server follows no redirect from a client's id.
  const metadata = await (await fetch(`${url}/oauth-client-metadata.json`, { redirect: 'error' })).json()
  expect(metadata).toMatchObject({
    client_id: `${origin}${base}/oauth-client-metadata.json`,
    redirect_uris: [`${origin}${base}/oauth/callback`],
    token_endpoint_auth_method: 'private_key_jwt',
  })
  await pds.registerClient(metadata)

  const [visitor, user] = [createVisitor(url, origin), await pds.createAccount()]
  const { headers } = await visitor.signIn(user)
  expect(new URL(headers.get('location')!, origin).href).toBe(origin + base + firstPage)
  expect(headers.getSetCookie()).toEqual([expect.stringMatching(/^__Host-/)])
  const home = await visitor.get('/')
  expect(home.text).toContain(user.handle)
  expect((await createVisitor(url, origin).get('/')).text).not.toContain(user.handle)
  return { url, origin, visitor, user, home }
}

/** The same for an example, whose page no cache may keep. */
export async function signInToDeployed(pds: LocalNetwork, start: Start, firstPage = '/') {
  const { visitor, user, home } = await signInBehindProxy(pds, start, '', firstPage)
  expect(home.headers.get('cache-control')).toContain('no-store')
  return { visitor, user, posts: () => pds.postsOf(user.did) }
}

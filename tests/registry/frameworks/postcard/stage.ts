// One running Postcard app, Next.js or Hono, for the tests of a file, and what a person does with its form.
import { setTimeout as sleep } from 'node:timers/promises'
import type { Page } from 'playwright-core'
import { afterAll, beforeAll, expect } from 'vitest'
import type { ServerProcess } from '../../../../demo/server-process.ts'
import type { Account } from '../../../support/local-network.ts'
import { freePort } from '../../../support/ports.ts'
import type { ProxiedPds } from '../../../support/proxied-pds.ts'
import { SLOW_MS } from '../support/app.ts'
import { POSTING_SCOPE, type Start } from '../support/journeys.ts'
import { createVisitor } from '../support/visitor.ts'

export type Stage = ReturnType<typeof useStage>

// Under the library's own 30 s, so that only a deadline of the app's meets it.
export const SOON = { timeout: 25_000 }
const LIFETIME_MS = 2000

export function useStage(pds: ProxiedPds, newPage: () => Promise<Page>, start: Start) {
  let server: ServerProcess
  const stage = { pds, newPage, url: '', signInBehind, open }
  beforeAll(async () => {
    const port = await freePort()
    stage.url = `http://127.0.0.1:${port}`
    const LOCAL_NETWORK = JSON.stringify({ ...pds.clientOptions, page: { server: pds.pdsUrl } })
    server = await start(port, { PUBLIC_URL: stage.url, LOCAL_NETWORK })
  }, SLOW_MS)
  afterAll(() => server?.stop('SIGTERM'))

  /** Signs the page's browser in with the posting scope, as another tab would. The page is not reloaded. */
  async function signInBehind(page: Page, user: Account, fields: object = { scope: POSTING_SCOPE }): Promise<void> {
    const visitor = createVisitor(stage.url)
    for (const { name, value } of await page.context().cookies(stage.url)) visitor.cookies.set(name, value)
    await visitor.signIn(user, fields)
    await page.context().addCookies([...visitor.cookies].map(([name, value]) => ({ name, value, url: stage.url })))
  }

  /** A new account, signed in, on the first page. With `isExpired`, its token has run out since. */
  async function open({ isExpired = false } = {}) {
    const [page, user] = await Promise.all([newPage(), pds.createAccount()])
    if (isExpired) await pds.setAccessTokenLifetime(LIFETIME_MS)
    await signInBehind(page, user)
    await page.goto(stage.url)
    await page.getByText(`Signed in as ${user.handle}`).waitFor()
    await pds.setAccessTokenLifetime(3_600_000)
    if (isExpired) await sleep(LIFETIME_MS)
    return { page, user, posts: () => pds.postsOf(user.did) }
  }

  return stage
}

export const field = (page: Page) => page.getByLabel('Write a post')
export const postButton = (page: Page) => page.getByRole('button', { name: 'Post', exact: true })
export const shown = (page: Page) => expect.poll(() => page.innerText('main'), SOON)

/** Without `text`, it sends what is there. */
export async function post(page: Page, text?: string): Promise<void> {
  if (text !== undefined) await field(page).fill(text)
  await postButton(page).click({ noWaitAfter: true })
}

export async function expectUnsent(page: Page, text: string, words: string | RegExp = 'Not sent'): Promise<void> {
  await shown(page).toMatch(words)
  await postButton(page).waitFor()
  expect(await page.innerText('main')).not.toMatch(/Posted\.|fetch|502|401/)
  expect(await field(page).inputValue()).toBe(text)
}

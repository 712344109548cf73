import { type Browser, chromium, type Page } from 'playwright-core'
import { afterAll, afterEach, beforeAll } from 'vitest'
import { programPath } from '../../scripts/programs.mjs'
import type { Account } from './local-network.ts'
import { serve } from './ports.ts'

const LOOPBACK_ONLY = '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1'

export const launchOptions = () => ({
  executablePath: programPath('chromium'),
  args: ['--disable-background-networking', LOOPBACK_ONLY],
})

/** Starts Chromium for one test file. Gives the function that opens a page in a new, empty profile. */
export function useChromium({ backForwardCache = false } = {}): () => Promise<Page> {
  let browser: Browser
  beforeAll(async () => {
    const ignoreDefaultArgs = backForwardCache ? ['--disable-back-forward-cache'] : []
    browser = await chromium.launch({ ...launchOptions(), ignoreDefaultArgs })
  })
  afterEach(() => Promise.all(browser.contexts().map((context) => context.close())))
  afterAll(() => browser?.close())
  return async () => (await browser.newContext({ locale: 'en-US' })).newPage()
}

/** Serves `script()` at /main.js, and `html` everywhere else. */
export function servePage(
  script: () => string,
  html = '<!doctype html><script type="module" src="/main.js"></script>',
) {
  return serve((request, response) => {
    const isScript = request.url === '/main.js'
    response.writeHead(200, { 'content-type': isScript ? 'text/javascript' : 'text/html', 'cache-control': 'no-store' })
    response.end(isScript ? script() : html)
  })
}

/** Fills in the PDS's own sign-in form, and answers its consent screen. */
export async function answerPdsForm(page: Page, { password }: Account, answer = 'Authorize'): Promise<void> {
  await page.fill('input[name=password]', password)
  await page.getByRole('button', { name: 'Sign in', exact: true }).click()
  await page.getByRole('button', { name: answer }).click({ noWaitAfter: true })
}

import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import type { RequestListener } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import puppeteer, { type Browser, type BrowserContext, type LaunchOptions, type Page } from 'puppeteer-core'
import { afterAll, afterEach, beforeAll, expect } from 'vitest'
import { programPath } from '../../../../scripts/programs.mjs'
import type { Account } from '../../../support/local-network.ts'
import { startProxy } from './proxy.ts'

export const BROWSERS = ['Chromium', 'Firefox'] as const
export type BrowserName = (typeof BROWSERS)[number]
export const PATIENCE = { timeout: 45_000 }

// The test's "deployed" site is public to the browser, and its PDS is not, so the prompt for local networks is off.
function chromium(proxyPort: number, profile: string, blocksStorage: boolean): LaunchOptions {
  mkdirSync(join(profile, 'Default'))
  const settings = { profile: { default_content_setting_values: blocksStorage ? { cookies: 2 } : {} } }
  writeFileSync(join(profile, 'Default/Preferences'), JSON.stringify(settings))
  const args = [
    '--no-sandbox',
    '--disable-gpu',
    '--lang=en-US',
    '--disable-features=LocalNetworkAccessChecks',
    `--proxy-server=127.0.0.1:${proxyPort}`,
    '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1, EXCLUDE ::1',
  ]
  return { executablePath: programPath('chromium'), args }
}

function firefox(proxyPort: number, blocksStorage: boolean): LaunchOptions {
  const extraPrefsFirefox = {
    'network.proxy.type': 1,
    'network.proxy.http': '127.0.0.1',
    'network.proxy.http_port': proxyPort,
    'network.proxy.ssl': '127.0.0.1',
    'network.proxy.ssl_port': proxyPort,
    'network.proxy.failover_direct': false,
    'network.proxy.allow_bypass': false,
    'network.dns.native-is-localhost': true,
    'network.trr.mode': 5,
    'network.lna.blocking': false,
    'dom.quotaManager.temporaryStorage.fixedLimit': 50 * 1024,
    ...(blocksStorage && { 'network.cookie.cookieBehavior': 2 }),
  }
  return { browser: 'firefox', executablePath: programPath('firefox'), extraPrefsFirefox }
}

export async function launch(name: BrowserName, { blocksStorage = false } = {}) {
  const proxy = await startProxy()
  const userDataDir = mkdtempSync(join(tmpdir(), 'browser-profile-'))
  const options =
    name === 'Chromium' ? chromium(proxy.port, userDataDir, blocksStorage) : firefox(proxy.port, blocksStorage)
  const browser = await puppeteer.launch({ ...options, userDataDir, acceptInsecureCerts: true, timeout: 110_000 })
  async function close() {
    await browser.close()
    proxy.close()
    rmSync(userDataDir, { recursive: true, force: true, maxRetries: 5 })
  }
  return { browser, sites: proxy.sites, close }
}

/** Starts one browser for the tests around it. */
export function useBrowser(name: BrowserName) {
  let running: { browser: Browser; sites: Map<string, RequestListener>; close(): Promise<void> }
  const contexts: BrowserContext[] = []
  beforeAll(async () => {
    running = await launch(name)
  })
  afterEach(() => Promise.all(contexts.splice(0).map((context) => context.close())))
  afterAll(() => running?.close())
  return {
    /** A page with empty storage. */
    async newPage(): Promise<Page> {
      contexts.unshift(await running.browser.createBrowserContext())
      return contexts[0].newPage()
    },
    /** Answers for `https://<host>`. */
    publish: (host: string, listener: RequestListener) => running.sites.set(host, listener),
  }
}

/** Polls an expression in the page, across navigations. One that the page left unanswered is asked again. */
export function inPage(page: Page, expression: string) {
  const unanswered = () => sleep(3000).then(() => Promise.reject(new Error(`No answer to ${expression}`)))
  return expect.poll(() => Promise.race([page.evaluate(expression), unanswered()]), PATIENCE)
}

export async function press(page: Page, text: string): Promise<void> {
  const path = `//button[normalize-space()="${text}" and not(@disabled)]`
  await inPage(page, `document.evaluate('${path}', document).iterateNext()?.checkVisibility()`).toBe(true)
  await page.click(`xpath/${path}`)
}

export async function type(page: Page, selector: string, text: string): Promise<void> {
  await inPage(page, `document.querySelector('${selector}')?.checkVisibility()`).toBe(true)
  await page.type(selector, text)
}

/** Fills in the PDS's own sign-in form, and answers its consent screen. */
export async function answerPdsForm(page: Page, { password }: Account, answer = 'Authorize'): Promise<void> {
  await type(page, 'input[name=password]', password)
  await press(page, 'Sign in')
  await press(page, answer)
}

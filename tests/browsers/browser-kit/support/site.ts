import type { RequestListener } from 'node:http'
import { join } from 'node:path'
import { build } from 'esbuild'
import type { Page } from 'puppeteer-core'
import { afterAll, beforeAll, onTestFinished } from 'vitest'
import { approve } from '../../../../demo/approve.ts'
import type { LocalNetwork } from '../../../support/local-network.ts'
import { serve } from '../../../support/ports.ts'
import { useRelease } from '../../../support/release.ts'
import { inPage } from './browsers.ts'

export const SCOPE = ['atproto', 'blob:*/*', 'repo:com.example.file']

/** A script of this folder, bundled with the built package, or with the one in `packageFolder`. */
export async function bundle(file: string, packageFolder?: string): Promise<string> {
  const entries = packageFolder ? ['browser', 'web'] : []
  const alias = entries.map((entry) => [`atproto-oauth-core/${entry}`, join(packageFolder!, `dist/${entry}.js`)])
  const { outputFiles } = await build({
    entryPoints: [join(import.meta.dirname, file)],
    alias: Object.fromEntries(alias),
    bundle: true,
    format: 'esm',
    write: false,
    logLevel: 'error',
  })
  return outputFiles[0].text
}

/**
 * Serves page.js, on the built package, at every path. At /by-hand it waits for the test to call start(). With the
 * query `?released` it runs on version 0.2.0. /clear clears the site's data.
 */
export function useSite(pds: LocalNetwork) {
  const release = useRelease('0.2.0')
  const scripts: Record<string, string> = {}
  let server: { url: string; close(): void }

  /** `prelude` is a script that runs before page.js. */
  const listenerFor =
    (options: object, prelude = ''): RequestListener =>
    (request, response) => {
      const send = (type: string, body: string) => response.writeHead(200, { 'content-type': type }).end(body)
      if (request.url === '/clear') return response.writeHead(200, { 'clear-site-data': '"storage"' }).end()
      const script = { ...scripts, '/prelude.js': prelude }[request.url!]
      if (script !== undefined) return send('text/javascript', script)
      const sources = ['/prelude.js', request.url!.endsWith('?released') ? '/released.js' : '/page.js']
      const tags = sources.map((source) => `<script type="module" src="${source}"></script>`)
      const all = JSON.stringify({ ...pds.clientOptions, ...options })
      send('text/html', `<!doctype html><script>options = ${all}</script>${tags.join('')}`)
    }

  beforeAll(async () => {
    scripts['/page.js'] = await bundle('page.js')
    scripts['/released.js'] = await bundle('page.js', release.dir)
    server = await serve(listenerFor({ scope: SCOPE }))
  })
  afterAll(() => server?.close())

  /** Another site, for one test. Gives its origin. */
  async function another(options: object, prelude?: string): Promise<string> {
    const { url, close } = await serve(listenerFor(options, prelude))
    onTestFinished(close)
    return url
  }

  const url = (path = '/') => server.url + path

  /** Signs a new account in. The PDS's form is answered without the browser, which is quicker. */
  async function signIn(page: Page, server?: string) {
    const user = await pds.createAccount()
    await page.goto(url('/by-hand'))
    const authorizeUrl = await page.evaluate(
      async (input) => `${await auth.client.authorize(input)}`,
      server ?? user.handle,
    )
    await page.goto(url(`/#${await approve(authorizeUrl, user)}`))
    await started(page).toEqual([user.did, user.did])
    return user
  }

  /** Another tab of the same browser. */
  async function openTab(beside: Page, path?: string): Promise<Page> {
    const tab = await beside.browserContext().newPage()
    await tab.goto(url(path))
    await started(tab).toBeDefined()
    return tab
  }

  return { url, listenerFor, another, signIn, openTab }
}

/** What the page's two calls of init() gave. */
export const started = (page: Page) => inPage(page, 'window.started')

/** Makes the stored token count as expired. */
export function expireToken(page: Page) {
  return page.evaluate(async () => {
    const [store, { did }] = [storeOf('sessions'), auth.session]
    const record = await store.get(did)
    await store.set(did, { ...record, tokenSet: { ...record.tokenSet, expires_at: new Date(0).toISOString() } })
  })
}

/** Runs in the page. */
export function shiftClock(ms) {
  const RealDate = Date
  const now = () => RealDate.now() + ms
  window.Date = new Proxy(RealDate, {
    construct: (target, args) => new target(...(args.length ? args : [now()])),
    get: (target, key) => (key === 'now' ? now : target[key]),
  })
}

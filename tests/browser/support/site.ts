import type { RequestListener } from 'node:http'
import { join } from 'node:path'
import { build } from 'esbuild'
import type { Page } from 'puppeteer-core'
import { afterAll, beforeAll } from 'vitest'
import { approve } from '../../support/approve.ts'
import type { LocalNetwork } from '../../support/local-network.ts'
import { serve } from '../../support/ports.ts'
import { inPage } from './browsers.ts'

export const SCOPE = ['atproto', 'blob:*/*', 'repo:com.example.file']

/** Serves page.js, on the built package, at every path. At /by-hand it waits for the test to call start(). */
export function useSite(pds: LocalNetwork) {
  let script: string
  let server: { url: string; close(): void }

  const listenerFor =
    (options: object): RequestListener =>
    (request, response) => {
      const all = JSON.stringify({ ...pds.clientOptions, ...options })
      const html = `<!doctype html><script>options = ${all}</script><script type="module" src="/page.js"></script>`
      const isScript = request.url === '/page.js'
      response
        .writeHead(200, { 'content-type': isScript ? 'text/javascript' : 'text/html' })
        .end(isScript ? script : html)
    }

  beforeAll(async () => {
    const entryPoints = [join(import.meta.dirname, 'page.js')]
    script = (await build({ entryPoints, bundle: true, format: 'esm', write: false, logLevel: 'error' })).outputFiles[0]
      .text
    server = await serve(listenerFor({ scope: SCOPE }))
  })
  afterAll(() => server?.close())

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

  return { url, listenerFor, signIn }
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

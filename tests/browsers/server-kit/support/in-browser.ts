import type { RequestListener } from 'node:http'
import { type Auth, type AuthOptions, createAuth, toNodeHandler } from 'atproto-oauth-core/server'
import { onTestFinished } from 'vitest'
import type { useChromium } from '../../../support/chromium.ts'
import { serve } from '../../../support/ports.ts'

export type Page = Awaited<ReturnType<ReturnType<typeof useChromium>>>

/** The app's own routes, by path. Text is a page. */
export type Routes = Record<string, string | ((auth: Auth) => RequestListener)>

/** Any path that is no route is a page that says who is signed in. */
export function listenerOf(auth: Auth, routes: Routes = {}): RequestListener {
  const signInRoutes = toNodeHandler(auth)
  return (request, response) =>
    signInRoutes(request, response, async () => {
      const route = routes[request.url!.split('?')[0]] ?? ''
      if (typeof route !== 'string') return route(auth)(request, response)
      const session = await auth.getSession(request, response)
      response.setHeader('content-type', 'text/html; charset=utf-8')
      response.end(`<!doctype html><p id="who">${session?.did ?? 'nobody'}</p>${route}`)
    })
}

/** An app on loopback, for one test. */
export async function startApp(options: Omit<AuthOptions, 'origin'>, routes?: Routes): Promise<Auth> {
  const site = await serve((request, response) => listener(request, response))
  onTestFinished(site.close)
  const auth = createAuth({ origin: site.url, metadata: { client_name: 'Birdwatch' }, ...options })
  const listener = listenerOf(auth, routes)
  return auth
}

export function file(type: string, content: string): Routes[string] {
  return () => (_request, response) => response.writeHead(200, { 'content-type': type }).end(content)
}

export const who = (page: Page) => page.textContent('#who')

export async function submit(page: Page, handle: string): Promise<void> {
  await page.fill('input[name=handle]', handle)
  await page.press('input[name=handle]', 'Enter')
}

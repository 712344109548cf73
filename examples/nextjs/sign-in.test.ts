// The app's own routes, page and post, on a network in memory. Run it with `npm test`.
import type * as server from 'atproto-oauth-core/server'
import { renderToStaticMarkup } from 'react-dom/server'
import { beforeEach, expect, test, vi } from 'vitest'
import { POST as publish } from './app/api/posts/route'
import { GET, POST } from './app/oauth/[step]/route'
import Home from './app/page'
import { auth } from './lib/auth'
import type { Problem } from './lib/draft'
import { newRecordKey } from './lib/pds'
import { POSTING_SCOPE } from './lib/permission'

const { network, browser } = await vi.hoisted(async () => {
  const { createTestNetwork } = await import('atproto-oauth-core/testing')
  return { network: createTestNetwork(), browser: { cookie: '' } }
})

// The app's own settings, but for the network and the database.
vi.mock('atproto-oauth-core/server', async (importOriginal) => {
  const { createAuth } = await importOriginal<typeof server>()
  return {
    createAuth: (options: server.AuthOptions) =>
      createAuth({ ...options, ...network.clientOptions, stores: undefined }),
  }
})
vi.mock('./lib/users', () => ({ addUserIfNew: () => false }))
vi.mock('next/navigation', async (importOriginal) => ({ ...(await importOriginal<object>()), useRouter: () => ({}) }))
vi.mock('next/headers', () => ({ headers: async () => new Headers(browser) }))

beforeEach(() => {
  browser.cookie = ''
})

async function showHome(query = {}): Promise<string> {
  return renderToStaticMarkup(await Home({ searchParams: Promise.resolve(query) }))
}

function keepCookies(response: Response): Response {
  const lines = response.headers.getSetCookie().filter((line) => !line.includes('Max-Age=0'))
  browser.cookie = lines.map((line) => line.split(';')[0]).join('; ')
  return response
}

async function submit(path: string, fields = {}): Promise<Response> {
  const init = { method: 'POST', headers: { ...browser, origin: auth.origin }, body: new URLSearchParams(fields) }
  return keepCookies(await POST(new Request(auth.origin + path, init)))
}

async function post(did: string, rkey: string, text: string): Promise<Problem | undefined> {
  const init = {
    method: 'POST',
    headers: { ...browser, origin: auth.origin },
    body: JSON.stringify({ did, rkey, text }),
  }
  const response = await publish(new Request(`${auth.origin}/api/posts`, init))
  return (await response.json()).problem
}

test('a person signs in and out', async () => {
  const kim = await network.createAccount('kim.example.com')
  expect(await showHome()).toContain('href="/oauth/sign-in"')

  const { headers } = await submit('/oauth/sign-in', { handle: kim.handle })
  const callbackUrl = await network.approve(headers.get('location') ?? '')
  keepCookies(await GET(new Request(callbackUrl, { headers: browser })))
  expect(await showHome()).toContain('Signed in as <strong>kim.example.com</strong>')

  await submit('/oauth/sign-out')
  expect(await showHome()).toContain('href="/oauth/sign-in"')
  expect(network.countGrants(kim)).toBe(0)
})

test('a post waits out an outage, and then reaches the account', async () => {
  const account = await network.createAccount()
  browser.cookie = await network.signInCookie(auth, account, { scope: `atproto ${POSTING_SCOPE}` })
  const received: unknown[] = []
  network.xrpc('com.atproto.repo.createRecord', async (request) => {
    received.push(await request.json())
    return {}
  })

  const rkey = newRecordKey()
  const endOutage = network.startOutage({ service: 'pds' })
  expect(await post(account.did, rkey, 'Hello')).toMatchObject({ remedy: 'retry' })
  endOutage()

  expect(await post(account.did, rkey, 'Hello')).toBeUndefined()
  expect(received).toMatchObject([{ repo: account.did, rkey, record: { text: 'Hello' } }])
})

test('a person who withdrew access is signed out, and told why', async () => {
  const account = await network.createAccount()
  browser.cookie = await network.signInCookie(auth, account)
  network.revoke(account)
  await expect(showHome()).rejects.toMatchObject({ digest: expect.stringContaining('/?signed-out=ended') })
  const page = await showHome({ 'signed-out': 'ended' })
  expect(page).toContain('access was withdrawn')
  expect(page).toContain('href="/oauth/sign-in"')
})

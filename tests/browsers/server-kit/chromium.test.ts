// createAuth() behind node:http, in Chromium, against the reference PDS's own pages.
import { type Auth, createAuth, toNodeHandler } from 'atproto-oauth-core/server'
import { WebKey } from 'atproto-oauth-core/web'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { answerPdsForm, useChromium } from '../../support/chromium.ts'
import { serve } from '../../support/ports.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { submit, who } from './support/in-browser.ts'
import { serveTls } from './support/tls-site.ts'

const pds = useReferencePds()
const newPage = useChromium()

// Its /inbox sends no referrer, as under helmet, which makes its forms' origin "null".
const appOn = (auth: Auth) => (request, response) =>
  toNodeHandler(auth)(request, response, async () => {
    const session = await auth.getSession(request, response)
    if (request.url === '/inbox') response.setHeader('referrer-policy', 'no-referrer')
    response.setHeader('content-type', 'text/html')
    response.end(`<p id="who">${session?.did ?? 'nobody'}</p>
      <form method="post" action="/oauth/sign-in"><input name="handle"></form>
      <form method="post" action="/oauth/sign-out"><button>Sign out</button></form>`)
  })

let site: Awaited<ReturnType<typeof serve>>
beforeAll(async () => {
  site = await serve((request, response) => app(request, response))
  const app = appOn(createAuth({ origin: site.url, metadata: { client_name: 'Birdwatch' }, ...pds.clientOptions }))
})
afterAll(() => site.close())

test('two tabs that were opened on localhost sign in at once, reload the callback, and sign out', async () => {
  const [first, user] = [await newPage(), await pds.createAccount()]
  const second = await first.context().newPage()
  const localhost = site.url.replace('127.0.0.1', 'localhost')
  await first.goto(`${localhost}/oauth/sign-in?returnTo=/inbox`)
  await submit(first, `@${user.handle} `)
  await first.waitForSelector('input[name=password]')
  await second.goto(localhost)
  await submit(second, user.handle)
  await second.waitForURL(`${site.url}/oauth/sign-in?handle=${user.handle}`)
  await second.click('text=Continue')
  await second.waitForSelector('input[name=password]')

  const callback = first.waitForRequest(/\/oauth\/callback/, { timeout: 0 })
  for (const tab of [first, second]) {
    await answerPdsForm(tab, user)
    expect(await who(tab)).toBe(user.did)
  }
  expect([first.url(), second.url()]).toEqual([`${site.url}/inbox`, `${site.url}/`])
  await first.goto((await callback).url())
  expect([await who(first), first.url()]).toEqual([user.did, `${site.url}/inbox`])

  const stranger = await newPage()
  await stranger.goto((await callback).url())
  expect(await stranger.textContent('[role=alert]')).toMatch(/already used/)

  await first.click('text=Sign out')
  await first.waitForSelector('#who:text("nobody")')
  expect(await pds.countGrants(user.did)).toBe(0)
}, 120_000)

test('on HTTPS the cookie is __Host-, hidden from scripts, and of no use to another site', async () => {
  const origin = 'https://kit.lab.internal'
  const auth = createAuth({ origin, keys: [await WebKey.generate()], ...pds.clientOptions })
  await pds.registerClient((await auth.client).clientMetadata)
  const [tls, user] = [await serveTls('kit.lab.internal', appOn(auth)), await pds.createAccount()]
  onTestFinished(tls.close)
  const context = await (await newPage())
    .context()
    .browser()!
    .newContext({ locale: 'en-US', ...tls.contextOptions })
  const page = await context.newPage()
  await page.goto(`${origin}/oauth/sign-in`)
  await submit(page, user.handle)
  await answerPdsForm(page, user)
  expect(await who(page)).toBe(user.did)
  const flags = { secure: true, httpOnly: true, sameSite: 'Lax' }
  const cookies = (await context.cookies(origin)).toSorted((one, other) => one.expires - other.expires)
  // The callback sets one cookie only, so the sign-in's own is left to expire.
  expect(cookies).toMatchObject([
    { name: expect.stringMatching(/^__Host-atproto-sign-in-/), ...flags },
    { name: '__Host-atproto-login', ...flags },
  ])
  expect(await page.evaluate('document.cookie')).toBe('')

  await page.goto(site.url)
  await page.evaluate(`document.forms[1].action = '${origin}/oauth/sign-out'`)
  const [refusal] = await Promise.all([page.waitForResponse(/sign-out/), page.click('text=Sign out')])
  expect(refusal.status()).toBe(403)
  const again = await context.newPage()
  await again.goto(origin)
  expect(await who(again)).toBe(user.did)
}, 120_000)

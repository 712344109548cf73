// createAuth() behind node:http, in Chromium, against the reference PDS's own pages.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { type Auth, createAuth, toNodeHandler } from 'atproto-oauth-core/server'
import { WebKey } from 'atproto-oauth-core/web'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { answerPdsForm, useChromium } from '../platforms/support/chromium.ts'
import { serve } from '../support/ports.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { serveTls } from './support/tls-site.ts'

const pds = useReferencePds()
const newPage = useChromium()
const AXE = readFileSync(join(import.meta.dirname, 'node_modules/axe-core/axe.min.js'), 'utf8')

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

const who = (page) => page.textContent('#who')
async function submit(page, handle: string) {
  await page.fill('input[name=handle]', handle)
  await page.press('input[name=handle]', 'Enter')
}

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
  const cookie = { name: '__Host-atproto-login', secure: true, httpOnly: true, sameSite: 'Lax' }
  expect([await context.cookies(origin), await page.evaluate('document.cookie')]).toMatchObject([[cookie], ''])

  await page.goto(site.url)
  await page.evaluate(`document.forms[1].action = '${origin}/oauth/sign-out'`)
  const [refusal] = await Promise.all([page.waitForResponse(/sign-out/), page.click('text=Sign out')])
  expect(refusal.status()).toBe(403)
  const again = await context.newPage()
  await again.goto(origin)
  expect(await who(again)).toBe(user.did)
}, 120_000)

test.each([
  ['light', 640, 600],
  ['dark', 1280, 720],
  ['light', 320, 568],
  ['dark', 390, 760],
] as const)('the page passes axe and its own policy: %s, %i wide', async (colorScheme, width, height) => {
  const page = await newPage()
  const complaints: string[] = []
  page.on('console', (message) => /Content Security/i.test(message.text()) && complaints.push(message.text()))
  await page.emulateMedia({ colorScheme })
  await page.setViewportSize({ width, height })

  async function check(state: string) {
    // SCREENSHOTS=<folder> keeps a picture of each state.
    const folder = process.env.SCREENSHOTS
    if (folder) await page.screenshot({ path: join(folder, `${colorScheme}-${width}-${state}.png`), caret: 'initial' })
    expect(complaints).toEqual([])
    const look = await page.evaluate(
      '[getComputedStyle(document.body).backgroundColor, document.documentElement.scrollWidth]',
    )
    expect(look).toEqual([colorScheme === 'dark' ? 'rgb(14, 19, 27)' : 'rgb(243, 245, 248)', width])
    const { violations, passes } = await page.evaluate<any>(`${AXE}; axe.run({ preload: false })`)
    expect(violations).toEqual([])
    expect(passes.map(({ id }) => id)).toEqual(expect.arrayContaining(['color-contrast', 'label']))
    complaints.length = 0
  }

  await page.goto(`${site.url}/oauth/sign-in`)
  await check('empty')
  await submit(page, '<b>kim</b>')
  expect(await page.textContent('[role=alert]')).toMatch(/Enter your full handle/)
  expect(await page.getByLabel('Handle').inputValue()).toBe('<b>kim</b>')
  await check('error')
})

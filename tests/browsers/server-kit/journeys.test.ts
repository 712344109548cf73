// The ways into a sign-in that the built-in pages offer, in Chromium, through the reference PDS's own pages.
import { createAuth, writeResponse } from 'atproto-oauth-core/server'
import { WebKey } from 'atproto-oauth-core/web'
import { describe, expect, onTestFinished, test } from 'vitest'
import { answerPdsForm, useChromium } from '../../support/chromium.ts'
import type { Account } from '../../support/local-network.ts'
import { serve } from '../../support/ports.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { visit } from '../../support/visitor.ts'
import { listenerOf, type Page, startApp, submit, who } from './support/in-browser.ts'
import { serveTls } from './support/tls-site.ts'

const pds = useReferencePds()
const newPage = useChromium()
const POSTING = 'repo:app.bsky.feed.post'
const withProvider = () => ({ ...pds.clientOptions, page: { server: pds.pdsUrl } })

async function signInAtProvider(page: Page, user: Account): Promise<void> {
  await page.getByRole('button', { name: `Continue with ${new URL(pds.pdsUrl).host}` }).click()
  await page.getByRole('button', { name: 'Sign in', exact: true }).click()
  await page.fill('input[name=username]', user.handle)
  await answerPdsForm(page, user)
}

test("the provider's button signs in without a handle, and the page then links to the app", async () => {
  const [page, auth, user] = [await newPage(), await startApp(withProvider()), await pds.createAccount()]
  await page.goto(`${auth.origin}/oauth/sign-in?returnTo=/inbox`)
  await signInAtProvider(page, user)
  expect([await who(page), page.url()]).toEqual([user.did, `${auth.origin}/inbox`])

  await page.goto(`${auth.origin}/oauth/sign-in?returnTo=/drafts`)
  await page.getByRole('link', { name: 'Go to Birdwatch' }).click()
  expect([await who(page), page.url()]).toEqual([user.did, `${auth.origin}/`])

  await page.goto(`${auth.origin}/oauth/sign-out`)
  await page.getByRole('button', { name: 'Sign out everywhere' }).click()
  expect([await who(page), await pds.countGrants(user.did)]).toEqual(['nobody', 0])
}, 120_000)

test('"Create an account" leads through the sign-up page to a session of the new account', async () => {
  const [page, auth] = [await newPage(), await startApp(withProvider())]
  await page.goto(`${auth.origin}/oauth/sign-in?returnTo=/welcome`)
  await page.getByRole('button', { name: 'Create an account' }).click()
  await page.getByRole('textbox', { name: 'Type your username' }).fill('newcomer')
  await page.getByRole('button', { name: 'Next' }).click()
  await page.fill('input[name=email]', 'newcomer@mail.internal')
  await page.fill('input[name=password]', 'a long enough password')
  await page.press('input[name=password]', 'Enter')
  await page.getByRole('button', { name: 'Authorize' }).click({ noWaitAfter: true })

  const session = await (await auth.client).restore((await who(page))!)
  expect([await session.getHandle(), page.url()]).toEqual(['newcomer.test', `${auth.origin}/welcome`])
}, 120_000)

test('on a page that was opened for a new account, a typed handle still leads to its password', async () => {
  const [page, auth, user] = [await newPage(), await startApp(withProvider()), await pds.createAccount()]
  await page.goto(`${auth.origin}/oauth/sign-in?prompt=create`)
  await submit(page, user.handle)
  expect(await page.inputValue('input[name=username]')).toBe(user.handle)
}, 120_000)

test("a sign-in at the provider's button goes round again for a scope that the account gave before", async () => {
  const admitted: string[] = []
  const onSignIn = ({ scope }) => void admitted.push(scope)
  const auth = await startApp({ ...withProvider(), optionalScope: POSTING, onSignIn })
  const [page, phone, user] = [await newPage(), visit(auth), await pds.createAccount()]
  await phone.signIn(user, { scope: POSTING })

  await page.goto(`${auth.origin}/oauth/sign-in?returnTo=/inbox`)
  await signInAtProvider(page, user)
  await answerPdsForm(page, user)
  expect([await who(page), page.url(), await phone.did()]).toEqual([user.did, `${auth.origin}/inbox`, user.did])
  expect(admitted).toEqual([`atproto ${POSTING}`, `atproto ${POSTING}`])
  expect(await pds.countGrants(user.did)).toBe(1)
}, 120_000)

test('a link from another site to a route that calls signIn() begins nothing until "Continue"', async () => {
  const [page, user, admitted] = [await newPage(), await pds.createAccount(), [] as unknown[]]
  const auth = await startApp(
    { ...pds.clientOptions, onSignIn: ({ data }) => void admitted.push(data) },
    {
      '/join': (auth) => async (request, response) => {
        const data = new URL(request.url!, auth.origin).searchParams.get('invitation')
        await writeResponse(await auth.signIn(request, { handle: user.handle, data }), response)
      },
    },
  )
  const link = `<a href="${auth.origin}/join?invitation=owl#top">Join</a>`
  const mail = await serve((_request, response) => response.setHeader('content-type', 'text/html').end(link))
  onTestFinished(mail.close)
  await page.goto(mail.url.replace('127.0.0.1', 'localhost'))
  await page.click('text=Join')
  await page.waitForSelector('text=You followed a link')
  expect((await page.reload())!.status()).toBe(403)
  expect(await page.context().cookies()).toEqual([])

  await page.getByRole('link', { name: 'Continue' }).click()
  await answerPdsForm(page, user, 'Deny access')
  expect(await page.textContent('[role=alert]')).toMatch(/cancelled/)
  expect(await page.locator('form').count()).toBe(0)

  await page.getByRole('link', { name: 'Go back' }).click()
  await answerPdsForm(page, user)
  expect([await who(page), admitted]).toEqual([user.did, ['owl']])
}, 120_000)

test('the page, opened on another name of the app, moves to the origin with its form filled in', async () => {
  const [origin, alias] = ['https://kit.lab.internal', 'https://www.kit.lab.internal']
  const auth = createAuth({ origin, keys: [await WebKey.generate()], optionalScope: POSTING, ...pds.clientOptions })
  await pds.registerClient((await auth.client).clientMetadata)
  const tls = await serveTls(['kit.lab.internal', 'www.kit.lab.internal'], listenerOf(auth))
  onTestFinished(tls.close)
  const browser = (await newPage()).context().browser()!
  const page = await (await browser.newContext({ locale: 'en-US', ...tls.contextOptions })).newPage()
  const user = await pds.createAccount()

  await page.goto(`${alias}/oauth/sign-in?returnTo=/inbox&scope=${POSTING}`)
  await submit(page, user.handle)
  await page.waitForURL(`${origin}/oauth/sign-in?*`)
  expect(await page.inputValue('#handle')).toBe(user.handle)
  await page.getByRole('button', { name: 'Continue' }).click()
  await answerPdsForm(page, user)
  expect([await who(page), page.url()]).toEqual([user.did, `${origin}/inbox`])
  const session = await (await auth.client).restore(user.did)
  expect((await session.getTokenInfo()).scope).toBe(`atproto ${POSTING}`)
}, 120_000)

describe.each([false, true])('with the back/forward cache: %s', (backForwardCache) => {
  const newPage = useChromium({ backForwardCache })

  test('after a typo and a correction, Back from the consent page gives the form, with the caret at the end', async () => {
    const [page, auth, user] = [await newPage(), await startApp(pds.clientOptions), await pds.createAccount()]
    await page.goto(`${auth.origin}/oauth/sign-in?returnTo=/inbox`)
    await submit(page, 'kim')
    await page.waitForSelector('[role=alert]')
    await submit(page, user.handle)
    await page.waitForSelector('input[name=password]')

    await page.goBack()
    await page.waitForSelector('#handle:focus')
    await page.keyboard.type('!')
    expect(await page.inputValue('#handle')).toBe(`${user.handle}!`)
    await page.keyboard.press('Backspace')
    await page.keyboard.press('Enter')
    await answerPdsForm(page, user)
    expect([await who(page), page.url()]).toEqual([user.did, `${auth.origin}/inbox`])
  }, 120_000)
})

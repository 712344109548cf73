// What only the Next.js app, which is the demo, has.
import type { Locator, Page } from 'playwright-core'
import { expect, test } from 'vitest'
import { answerPdsForm } from '../../../support/chromium.ts'
import { checkLooks, saveScreenshot } from '../../../support/looks.ts'
import { createVisitor } from '../support/visitor.ts'
import { expectUnsent, field, post, postButton, SOON, type Stage, shown } from './stage.ts'

const button = (page: Page, name: string) => page.getByRole('button', { name, exact: true })
const link = (page: Page, name: string) => page.getByRole('link', { name, exact: true })
const hasFocus = (target: Locator) => target.evaluate((element) => element.matches(':focus-visible'))

async function tabTo(page: Page, target: Locator): Promise<void> {
  await target.and(page.locator(':not([disabled], [readonly])')).waitFor()
  for (let presses = 0; presses < 20 && !(await hasFocus(target)); presses++) await page.keyboard.press('Tab')
  expect(await hasFocus(target)).toBe(true)
}

async function pressByKeyboard(page: Page, target: Locator): Promise<void> {
  await tabTo(page, target)
  await page.keyboard.press('Enter')
}

export function demoTests(stage: Stage): void {
  const { pds, open } = stage

  test('the tour by keyboard: a new account, a welcome, a permission, posts, devices, signing out', async () => {
    const page = await stage.newPage()
    const person = { did: '', handle: 'newcomer.test', password: 'a long enough password' }
    await page.goto(stage.url)
    await checkLooks(page, 'demo-landing')
    await pressByKeyboard(page, button(page, 'Create an account'))
    await page.getByRole('textbox', { name: 'Type your username' }).fill('newcomer')
    await page.keyboard.press('Enter')
    await page.fill('input[name=email]', 'newcomer@mail.internal')
    await page.fill('input[name=password]', person.password)
    await page.keyboard.press('Enter')
    await button(page, 'Authorize').waitFor()
    expect(await page.innerText('body')).not.toMatch(/posts/i)
    await button(page, 'Authorize').press('Enter')

    await page.getByRole('heading', { name: 'Welcome, newcomer.test' }).waitFor()
    await checkLooks(page, 'demo-welcome')
    await pressByKeyboard(page, link(page, 'Write a post'))
    await shown(page).toContain('Nothing yet.')
    await tabTo(page, field(page))
    await page.keyboard.type('Hello from the demo')
    await pressByKeyboard(page, postButton(page))
    await expectUnsent(page, 'Hello from the demo', 'needs your permission')
    await checkLooks(page, 'demo-permission')
    await pressByKeyboard(page, button(page, 'Allow posting'))
    await page.locator('input[name=password]').or(button(page, 'Authorize')).waitFor()
    if (await page.isVisible('input[name=password]')) await answerPdsForm(page, person)
    else await button(page, 'Authorize').press('Enter')

    await page.getByText('Postcard may post now.').waitFor()
    await pressByKeyboard(page, postButton(page))
    await page.getByRole('listitem').filter({ hasText: 'Hello from the demo' }).waitFor()
    expect(await hasFocus(postButton(page))).toBe(true)
    await page.keyboard.press('Enter')
    await shown(page).toContain('Posted.')
    await checkLooks(page, 'demo-posted')

    const [phone, tablet] = [createVisitor(stage.url), createVisitor(stage.url)]
    for (const device of [phone, tablet])
      expect((await device.signIn(person)).headers.get('location')).not.toContain('welcome')
    const whoIsSignedIn = () =>
      Promise.all([phone, tablet].map(async (device) => (await device.get('/')).text.includes(person.handle)))
    await pressByKeyboard(page, link(page, 'Devices'))
    await shown(page).toMatch(/Chrome on \w+\s+This device/)
    await checkLooks(page, 'demo-devices')
    // The last used comes first.
    await pressByKeyboard(page, page.getByRole('button', { name: 'Sign out A browser' }).first())
    await shown(page).toContain('That device is signed out.')
    await expect.poll(() => page.evaluate('document.activeElement.role'), SOON).toBe('status')
    expect(await whoIsSignedIn()).toEqual([true, false])

    await pressByKeyboard(page, button(page, 'Sign out everywhere'))
    await page.getByText('You are signed out on every device.').waitFor()
    expect(await whoIsSignedIn()).toEqual([false, false])
  })

  test('a refused permission leaves the person signed in, with their text', async () => {
    const [page, user] = [await stage.newPage(), await pds.createAccount()]
    await stage.signInBehind(page, user, {})
    await page.goto(stage.url)
    await post(page, 'Hello')
    await button(page, 'Allow posting').click()
    await answerPdsForm(page, user, 'Deny access')
    await page.waitForURL(`${stage.url}/**`)
    await saveScreenshot(page, 'demo-denied')
    await page.getByRole('link', { name: 'Back' }).click()
    await expect.poll(() => field(page).inputValue(), SOON).toBe('Hello')
  })

  test('a post while offline is not sent, and its text outlives a reload', async () => {
    const { page, posts } = await open()
    await post(page, 'First')
    await page.getByRole('listitem').waitFor()
    await page.context().setOffline(true)
    await post(page, 'Second')
    await expectUnsent(page, 'Second')
    await checkLooks(page, 'demo-offline')

    await page.context().setOffline(false)
    await page.reload()
    await post(page)
    await shown(page).toContain('Posted.')
    expect(await posts()).toEqual(['Second', 'First'])
  })

  test('a slow post says so, is sent once, and keeps what is typed meanwhile', async () => {
    const { page, posts } = await open()
    const fault = pds.startFault('slow', /createRecord/)
    await field(page).fill('First')
    await postButton(page).dblclick()
    await button(page, 'Posting…').waitFor()
    await saveScreenshot(page, 'demo-posting')
    await field(page).fill('Second')
    fault.end()
    await expectUnsent(page, 'Second', 'Your earlier text was posted.')
    expect([await posts(), fault.hits]).toEqual([['First'], 1])

    await post(page)
    await shown(page).toContain('Posted.')
    expect(await posts()).toEqual(['Second', 'First'])
  })

  test('a reload during a post leads to no second one', async () => {
    const { page, posts } = await open()
    const fault = pds.startFault('slow', /createRecord/)
    await post(page, 'Once')
    await expect.poll(() => fault.hits, SOON).toBe(1)
    await page.reload()
    fault.end()
    await post(page)
    await shown(page).toContain('Posted.')
    expect(await posts()).toEqual(['Once'])
  })

  test('after a revocation the text is kept, for its account alone, until that signs out', async () => {
    const [{ page, user }, other] = [await open(), await pds.createAccount()]
    async function textAs(account): Promise<string> {
      await stage.signInBehind(page, account)
      await page.goto(stage.url)
      await page.locator('textarea:not([readonly])').waitFor()
      return field(page).inputValue()
    }
    await pds.revokeSessions(user.did)
    await post(page, 'Mine')
    await page.getByText('Its text is kept').waitFor()
    expect(await page.innerText('main')).toMatch(/access was withdrawn.*Your post was not sent/)
    await checkLooks(page, 'demo-ended')
    expect([await textAs(other), await textAs(user)]).toEqual(['', 'Mine'])

    await button(page, 'Sign out').click()
    await link(page, 'Sign in').waitFor()
    expect(await textAs(user)).toBe('')
  })

  test("one account's list of devices does nothing once another has signed in", async () => {
    const [{ page, user }, other] = [await open(), await pds.createAccount()]
    await createVisitor(stage.url).signIn(user)
    for (const name of ['Sign out A browser', 'Sign out everywhere']) {
      await stage.signInBehind(page, user)
      await page.goto(`${stage.url}/devices`)
      await stage.signInBehind(page, other)
      await page.getByRole('button', { name }).click()
      await shown(page).toContain('Nothing was done')
      expect([await pds.countGrants(user.did), await pds.countGrants(other.did)]).toEqual([1, 1])
    }
  })

  test('a tab that was signed out elsewhere says so', async () => {
    const { page } = await open()
    const second = await page.context().newPage()
    await second.goto(stage.url)
    await button(second, 'Sign out').click()
    await link(second, 'Sign in').waitFor()
    await post(page, 'Mine')
    await page.getByText(/You are signed out. That was done in another tab.* Your post was not sent/).waitFor()
  })

  test.each(['hang', '502'] as const)('signing out works despite the fault %s', async (kind) => {
    const { page } = await open({ isExpired: true })
    pds.startFault(kind)
    await button(page, 'Sign out').click({ noWaitAfter: true })
    await link(page, 'Sign in').waitFor(SOON)
    expect(await page.context().cookies()).not.toContainEqual(
      expect.objectContaining({ name: expect.stringMatching(/login/) }),
    )
  })

  test("the route takes no other site's request, and nothing but a draft", async () => {
    const { page, user, posts } = await open()
    const send = (origin: string, data: unknown) =>
      page.request.post(`${stage.url}/api/posts`, { headers: { origin }, data }).then((response) => response.status())
    const draft = { did: user.did, rkey: '3m2abcdefgh22', text: 'Hello' }
    expect(await send('https://other.lab.internal', draft)).toBe(403)
    expect(await send(stage.url, { ...draft, text: 1 })).toBe(400)
    expect(await posts()).toEqual([])
    expect([await send(stage.url, draft), await posts()]).toEqual([200, ['Hello']])
  })
}

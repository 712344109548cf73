// What goes wrong around a post, in both server apps.
import { expect, test } from 'vitest'
import { saveScreenshot } from '../../../support/looks.ts'
import { expectUnsent, field, post, type Stage, shown } from './stage.ts'

const WRITE = /createRecord/
const WRITE_AND_READ = /createRecord|getRecord/

export function faultTests(stage: Stage, app: string): void {
  const { pds, open } = stage

  test.each(['hang', '502'] as const)('a second post meets the fault %s, and is sent later', async (kind) => {
    const { page, posts } = await open()
    await post(page, 'First')
    await shown(page).toContain('Posted.')
    const fault = pds.startFault(kind)
    await field(page).fill('Second')
    expect(await page.innerText('main')).not.toContain('Posted.')
    await post(page)
    await expectUnsent(page, 'Second')
    await saveScreenshot(page, `${app}-${kind}`)

    fault.end()
    await post(page)
    await shown(page).toContain('Posted.')
    expect([await posts(), await field(page).inputValue()]).toEqual([['Second', 'First'], ''])
  })

  // A slow refresh outlasts the page's response, and must still be saved.
  test.each(['slow', '502'] as const)('with an expired token and the fault %s, the text is kept', async (kind) => {
    const { page, posts } = await open({ isExpired: true })
    const fault = pds.startFault(kind, /oauth\/token/)
    await post(page, 'Hello')
    await expectUnsent(page, 'Hello')
    expect(fault.hits).toBeGreaterThan(0)

    fault.end()
    // The library pauses a grant whose refresh keeps failing.
    await expect.poll(() => postAndWait(page).then(posts), { timeout: 25_000, interval: 1000 }).toEqual(['Hello'])
  })

  test.each([false, true])('a reload in an outage stays signed in, and says why (expired: %s)', async (isExpired) => {
    const { page, user } = await open({ isExpired })
    pds.startFault('hang')
    await page.reload({ timeout: 25_000 })
    await shown(page).toContain('We could not reach your server. Try again in a moment. You are still signed in.')
    await shown(page).toContain(`Signed in as ${user.handle}`)
    await saveScreenshot(page, `${app}-outage`)
  })

  test('a post whose response is cut is confirmed, and stored once', async () => {
    const { page, posts } = await open()
    const fault = pds.startFault('cut', WRITE)
    await post(page, 'Once')
    await shown(page).toContain('Posted.')
    expect([await posts(), fault.hits]).toEqual([['Once'], 1])
  })

  test('if the confirmation is cut too, a retry posts nothing more', async () => {
    const { page, posts } = await open()
    const fault = pds.startFault('cut', WRITE_AND_READ)
    await post(page, 'Once')
    await expectUnsent(page, 'Once', 'Not sent, as far as we can tell')
    expect(await posts()).toEqual(['Once'])

    fault.end()
    await post(page)
    await shown(page).toContain('Posted.')
    expect(await posts()).toEqual(['Once'])
  })

  test('a retry with other text says that the first got through, and loses neither', async () => {
    const { page, posts } = await open()
    const fault = pds.startFault('cut', WRITE_AND_READ)
    await post(page, 'One')
    await expectUnsent(page, 'One')

    fault.end()
    await post(page, 'Two')
    await expectUnsent(page, 'Two', 'Your earlier text was posted. Post again')
    expect(await posts()).toEqual(['One'])
    await post(page)
    await shown(page).toContain('Posted.')
    expect(await posts()).toEqual(['Two', 'One'])
  })

  test('a tab does not post to the account that another tab has signed in', async () => {
    const [{ page, user, posts }, other] = [await open(), await pds.createAccount()]
    await stage.signInBehind(page, other)
    await post(page, 'Mine')
    await expectUnsent(page, 'Mine', 'This browser has changed to another account')
    await saveScreenshot(page, `${app}-other-account`)
    expect([await posts(), await pds.postsOf(other.did)]).toEqual([[], []])

    await stage.signInBehind(page, user)
    await post(page)
    await expect.poll(posts, { timeout: 25_000 }).toEqual(['Mine'])
  })

  test.each([false, true])(
    'a reload after a revocation is signed out, with the reason (expired: %s)',
    async (isExpired) => {
      const { page, user } = await open({ isExpired })
      await pds.revokeSessions(user.did)
      const html = await (await page.reload())!.text()
      expect(html).not.toContain('Signed in as')
      await shown(page).toMatch(/You are signed out, because .* access was withdrawn/)
      await page.getByRole('link', { name: 'Sign in' }).waitFor()
      await saveScreenshot(page, `${app}-revoked`)
    },
  )

  test('a tab does not sign out the account that another tab has signed in', async () => {
    const [{ page }, other] = [await open(), await pds.createAccount()]
    await stage.signInBehind(page, other)
    await page.getByRole('button', { name: 'Sign out' }).click()
    await shown(page).toContain('Nothing was done')
    expect(await pds.countGrants(other.did)).toBe(1)
  })

  test('a deactivated account is told so, and keeps its text', async () => {
    const { page, user } = await open()
    await pds.deactivate(user)
    await post(page, 'Hello')
    await expectUnsent(page, 'Hello', 'Your server does not serve your account')
  })

  test('blank and overlong posts are refused, in view on a short phone screen', async () => {
    const { page, posts } = await open()
    await page.setViewportSize({ width: 360, height: 400 })
    const family = '👨‍👩‍👧'
    for (const [text, words] of [
      [' \u200b\n ', 'Write something first.'],
      [`${'a'.repeat(300)}${family}`, 'Remove 1.'],
      [family.repeat(200), 'That is too long.'],
    ]) {
      await post(page, text)
      await expectUnsent(page, text, words)
      await expect.poll(() => isInView(page.getByText(words))).toBe(true)
    }
    await saveScreenshot(page, `${app}-short-screen`)
    await post(page, `${'a'.repeat(299)}${family}`)
    await shown(page).toContain('Posted.')
    expect(await posts()).toHaveLength(1)
  })

  test('an email address as the handle gets plain words beside the field, in view', async () => {
    const page = await stage.newPage()
    await page.setViewportSize({ width: 360, height: 400 })
    await page.goto(stage.url)
    await page.getByRole('link', { name: 'Sign in' }).click()
    await page.fill('input[name=handle]', 'kim@example.com')
    await page.keyboard.press('Enter')
    await expect.poll(() => isInView(page.getByRole('alert').filter({ hasText: 'email address' }))).toBe(true)
    await saveScreenshot(page, `${app}-email`)
  })
}

async function postAndWait(page): Promise<void> {
  await Promise.all([page.waitForResponse((response) => response.request().method() === 'POST'), post(page)])
}

function isInView(locator): Promise<boolean> {
  return locator.evaluate((element) => {
    const { top, bottom } = element.getBoundingClientRect()
    return top >= 0 && bottom <= innerHeight
  })
}

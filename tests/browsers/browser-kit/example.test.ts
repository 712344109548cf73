// The build of examples/spa, against the reference PDS behind a proxy that hangs, fails and cuts.
import type { Page } from 'puppeteer-core'
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import type { Account } from '../../support/local-network.ts'
import { useProxiedPds } from '../../support/proxied-pds.ts'
import { typeErrors } from '../../support/run.ts'
import {
  enterHandle,
  expectError,
  fill,
  focusOf,
  listedPosts,
  look,
  post,
  pressByKeyboard,
  SHORT_PHONE,
  shows,
  textOf,
} from './example-page.ts'
import { answerPdsForm, inPage, launch, PATIENCE, press, useBrowser } from './support/browsers.ts'
import { copyExample, createProject } from './support/vite.ts'

vi.setConfig({ testTimeout: 180_000 })

const UNCONFIRMED =
  'Not sent, as far as we can tell: we could not reach your server. Try again. It will not be posted twice.'
const UNREACHABLE = 'We could not reach your server. Try again in a moment.'
const REVOKED = 'was signed out, because this app’s access was withdrawn or has run out.'
const KEPT = 'Sign in again to get your draft back.'

const pds = useProxiedPds()
let project: ReturnType<typeof createProject>
let url: string
beforeAll(async () => {
  project = createProject(pds.clientOptions)
  copyExample(project.folder)
  await project.build()
  url = await project.serve('preview')
})
afterAll(() => project?.remove())

async function open(page: Page): Promise<Page> {
  await page.setViewport(SHORT_PHONE)
  await page.goto(url)
  return page
}

async function signIn(page: Page, user: Account): Promise<void> {
  await enterHandle(page, user.handle)
  await answerPdsForm(page, user)
  await shows(page, user)
}

async function addAccount(page: Page): Promise<Account> {
  const user = await pds.createAccount()
  await press(page, 'Add an account')
  await signIn(page, user)
  return user
}

const use = (page: Page, { handle }: Account) => pressByKeyboard(page, `Use @${handle}`)
const savedDrafts = (page: Page) => inPage(page, 'JSON.stringify(sessionStorage)')

test('it type-checks', async () => {
  expect(await typeErrors(project.folder)).toBe('')
})

describe.each(['Chromium', 'Firefox'] as const)('in %s', (name) => {
  const { newPage } = useBrowser(name)

  test('two accounts sign in, switch, post and sign out', async () => {
    const [page, kim] = [await open(await newPage()), await pds.createAccount()]
    await signIn(page, kim)
    const sam = await addAccount(page)
    await press(page, 'Use')
    await shows(page, kim)
    await page.reload()
    await shows(page, kim)
    await post(page, 'Hello <b>there</b>')
    await textOf(page, '#sent').toBe('Posted.')
    await listedPosts(page).toEqual(['Hello <b>there</b>'])
    expect([await pds.postsOf(kim.did), await pds.postsOf(sam.did)]).toEqual([['Hello <b>there</b>'], []])

    await press(page, 'Sign out')
    await textOf(page, '#notice').toBe(`@${kim.handle} is signed out.`)
    await expect.poll(() => pds.countGrants(kim.did), PATIENCE).toBe(0)
    await press(page, 'Use')
    await shows(page, sam)
    await textOf(page, '#notice').toBe('')
    await textOf(page, '#recent-status').toBe('You have not posted yet.')
  })
})

describe('what goes wrong', () => {
  const { newPage } = useBrowser('Chromium')

  async function signedIn() {
    const [page, kim] = [await open(await newPage()), await pds.createAccount()]
    await signIn(page, kim)
    return { page, kim }
  }

  test('a sign-in that fails says why beside the field, and Back finds a working form', async () => {
    const [page, kim] = [await open(await newPage()), await pds.createAccount()]
    await textOf(page, 'h1').toBe('Sign in')
    await look(page, 'signed-out')
    await enterHandle(page, ' ')
    await expectError(page, '#handle', 'Enter your handle.')
    await enterHandle(page, 'kim@example.com')
    await expectError(page, '#handle', 'That is an email address. Enter your handle instead.')
    await look(page, 'email')
    for (const typo of [`x${kim.handle}`, 'kim']) {
      await enterHandle(page, typo)
      await expectError(page, '#handle', 'We could not find that account. Check the spelling of your handle.')
    }
    for (const kind of ['502', 'hang'] as const) {
      const outage = pds.startFault(kind, /^\/oauth\/par/)
      await enterHandle(page, kim.handle)
      await expectError(page, '#handle', UNREACHABLE)
      outage.end()
    }

    await enterHandle(page, `@${kim.handle} `)
    await page.waitForSelector('input[name=password]')
    await page.goBack()
    await press(page, 'Continue')
    await answerPdsForm(page, kim, 'Deny access')
    await expectError(page, '#handle', 'The sign-in was cancelled. You can try again.')
    await focusOf(page).toBe('handle')
    await signIn(page, kim)

    await press(page, 'Add an account')
    const sam = await pds.createAccount()
    await enterHandle(page, sam.handle)
    await answerPdsForm(page, sam, 'Deny access')
    await shows(page, kim)
    await expectError(page, '#handle', 'The sign-in was cancelled. You can try again.')
    await look(page, 'adding-cancelled')
  })

  test('blocked storage is explained', async () => {
    const { browser, close } = await launch('Chromium', { blocksStorage: true })
    onTestFinished(close)
    const page = await open(await browser.newPage())
    const words =
      'This browser cannot keep your sign-in. Allow this site to store data, or free some space, and try again.'
    await expectError(page, '#handle', words)
    await enterHandle(page, (await pds.createAccount()).handle)
    await expectError(page, '#handle', words)
    await look(page, 'storage-blocked')
  })

  test('a post that is blank, too long or not sent says so, and never "Posted."', async () => {
    const { page, kim } = await signedIn()
    await post(page, '  \n ')
    await expectError(page, '#text', 'Write something first.')
    await post(page, 'a'.repeat(302))
    await expectError(page, '#text', 'Not sent. A post has up to 300 characters. Remove 2.')
    await look(page, 'too-long')
    await post(page, 'First')
    await textOf(page, '#sent').toBe('Posted.')
    await press(page, 'Post')
    await listedPosts(page).toEqual(['First'])
    await textOf(page, '#sent').toBe('Posted.')
    await look(page, 'posted')
    await fill(page, '#text', 'Second')
    await textOf(page, '#sent').toBe('')

    await page.setOfflineMode(true)
    await press(page, 'Post')
    await expectError(page, '#text', UNCONFIRMED)
    await page.setOfflineMode(false)
    for (const kind of ['502', 'hang'] as const) {
      const outage = pds.startFault(kind)
      await press(page, 'Post')
      if (kind === 'hang') await textOf(page, '#send').toBe('Posting…')
      await expect.poll(() => outage.hits, PATIENCE).toBeGreaterThan(0)
      await expectError(page, '#text', UNCONFIRMED)
      await textOf(page, '#text').toBe('Second')
      await textOf(page, '#sent').toBe('')
      await focusOf(page).toBe('send')
      outage.end()
    }
    await look(page, 'not-sent')
    await press(page, 'Post')
    await listedPosts(page).toEqual(['Second', 'First'])
    expect(await pds.postsOf(kim.did)).toEqual(['Second', 'First'])
  })

  test('a post whose response is cut is stored once, also across a reload or an edit', async () => {
    const { page, kim } = await signedIn()
    const cutWrite = pds.startFault('cut', /createRecord/)
    await post(page, 'One')
    await textOf(page, '#sent').toBe('Posted.')
    cutWrite.end()

    async function postUnconfirmed(text: string) {
      const cut = pds.startFault('cut', /createRecord|getRecord/)
      await post(page, text)
      await expectError(page, '#text', UNCONFIRMED)
      expect(await pds.postsOf(kim.did)).toContain(text)
      cut.end()
    }
    await postUnconfirmed('Two')
    await page.reload()
    await textOf(page, '#text').toBe('Two')
    await press(page, 'Post')
    await textOf(page, '#sent').toBe('Posted.')

    await postUnconfirmed('Three')
    await post(page, 'Four')
    await expectError(page, '#text', 'Not sent. Your earlier text was posted. Post again to add this one.')
    await listedPosts(page).toEqual(['Three', 'Two', 'One'])
    await press(page, 'Post')
    await textOf(page, '#sent').toBe('Posted.')
    expect(await pds.postsOf(kim.did)).toEqual(['Four', 'Three', 'Two', 'One'])
  })

  test('a slow post is sent once, also across a reload, and what is typed meanwhile is kept whole', async () => {
    const { page, kim } = await signedIn()
    await fill(page, '#text', 'Slow')
    const slow = pds.startFault('slow', /createRecord/)
    await page.click('#send', { count: 2 })
    await page.keyboard.press('Enter')
    await textOf(page, '#send[aria-disabled=true]').toBe('Posting…')
    await focusOf(page).toBe('send')
    await page.type('#text', ' and more')
    await expect.poll(() => slow.hits, PATIENCE).toBe(1)
    slow.end()
    await textOf(page, '#sent').toBe('Your earlier text went out. This one is not sent yet.')
    await textOf(page, '#text').toBe('Slow and more')
    await look(page, 'typed-meanwhile')
    await press(page, 'Post')
    await textOf(page, '#sent').toBe('Posted.')
    expect(await pds.postsOf(kim.did)).toEqual(['Slow and more', 'Slow'])

    const held = pds.startFault('slow', /createRecord/)
    await post(page, 'On its way')
    await expect.poll(() => held.hits, PATIENCE).toBe(1)
    await look(page, 'posting')
    await page.reload()
    held.end()
    await expect.poll(() => pds.postsOf(kim.did), PATIENCE).toContain('On its way')
    await textOf(page, '#text').toBe('On its way')
    await press(page, 'Post')
    await textOf(page, '#sent').toBe('Posted.')
    expect(await pds.postsOf(kim.did)).toEqual(['On its way', 'Slow and more', 'Slow'])
  })

  test('an outage signs nobody out and keeps the draft, also with an expired token', async () => {
    const { page, kim } = await signedIn()
    await textOf(page, '#recent-status').toBe('You have not posted yet.')
    await pds.expireAccessTokens(kim.did)
    const tokenOutage = pds.startFault('502', /^\/oauth\/token/)
    await post(page, 'Patient')
    await expectError(page, '#text', UNCONFIRMED)
    expect(tokenOutage.hits).toBeGreaterThan(0)

    const outage = pds.startFault('hang')
    await page.reload()
    await textOf(page, 'h1').toBe('Checking your account…')
    await look(page, 'checking')
    await shows(page, kim)
    await textOf(page, '#notice').toBe(UNREACHABLE)
    await textOf(page, '#text').toBe('Patient')
    await look(page, 'outage')
    outage.end()
    tokenOutage.end()

    // The library pauses between refreshes that fail, so a person may have to try twice.
    const listOutage = pds.startFault('502', /listRecords/)
    await page.focus('#check-again')
    const noticeAfterTry = () => page.keyboard.press('Enter').then(() => page.$eval('#notice', (p) => p.textContent))
    await expect.poll(noticeAfterTry, { ...PATIENCE, interval: 500 }).toBe('')
    await focusOf(page).toBe('title')
    await textOf(page, '#recent-status').toBe(UNREACHABLE)
    await look(page, 'posts-not-loaded')
    listOutage.end()
    await pressByKeyboard(page, 'Load again')
    await focusOf(page).toBe('recent-title')
    await press(page, 'Post')
    await listedPosts(page).toEqual(['Patient'])
  })

  test('a revocation shows as signed out, with the reason, and the draft waits for its account', async () => {
    const { page, kim } = await signedIn()
    await textOf(page, '#recent-status').toBe('You have not posted yet.')
    await pds.revokeSessions(kim.did)
    await post(page, 'Too late')
    await textOf(page, '#notice').toBe(`@${kim.handle} ${REVOKED} ${KEPT}`)
    await textOf(page, '#handle').toBe(kim.handle)
    await focusOf(page).toBe('title')
    await look(page, 'revoked')

    const sam = await pds.createAccount()
    await signIn(page, sam)
    await inPage(page, `document.querySelector('#text').value`).toBe('')
    await textOf(page, '#recent-status').toBe('You have not posted yet.')
    await pds.revokeSessions(sam.did)
    await page.evaluateOnNewDocument(`
      window.titles = new Set()
      new MutationObserver(() => titles.add(document.querySelector('h1')?.textContent))
        .observe(document, { subtree: true, childList: true })`)
    await page.reload()
    await textOf(page, '#notice').toBe(`@${sam.handle} ${REVOKED}`)
    const titles = await page.evaluate('[...titles].filter(Boolean)')
    expect(titles).toEqual(['Loading…', 'Checking your account…', 'Sign in'])

    await signIn(page, kim)
    await textOf(page, '#text').toBe('Too late')
    await press(page, 'Post')
    await textOf(page, '#sent').toBe('Posted.')
    expect([await pds.postsOf(kim.did), await pds.postsOf(sam.did)]).toEqual([['Too late'], []])
  })

  test('clearing the site’s data shows as signed out, with that reason', async () => {
    const { page, kim } = await signedIn()
    await textOf(page, '#recent-status').toBe('You have not posted yet.')
    const devtools = await page.createCDPSession()
    await devtools.send('Storage.clearDataForOrigin', { origin: new URL(url).origin, storageTypes: 'all' })
    await textOf(page, '#notice').toBe(
      `@${kim.handle} was signed out, because this browser’s data for the site was cleared.`,
    )
    await press(page, 'Continue')
    await answerPdsForm(page, kim)
    await shows(page, kim)
  })

  test('when another tab changes the account, this one asks, and its draft stays with its owner', async () => {
    const { page, kim } = await signedIn()
    await fill(page, '#text', 'Written by Kim')
    const other = await open(await page.browserContext().newPage())
    const sam = await addAccount(other)

    await page.bringToFront()
    await textOf(page, '#changed').toBe(`Another tab has changed to @${sam.handle}. Choose an account to go on.`)
    await shows(page, kim)
    await press(page, 'Post')
    await expectError(page, '#text', 'Not sent. This browser has changed to another account.')
    await look(page, 'changed-elsewhere')
    await pressByKeyboard(page, `Stay with @${kim.handle}`)
    await focusOf(page).toBe('text')
    await textOf(page, '#text-error').toBe('')
    await textOf(page, '#text').toBe('Written by Kim')

    await other.bringToFront()
    await press(other, `Stay with @${sam.handle}`)
    await page.bringToFront()
    await press(page, `Change to @${sam.handle}`)
    await shows(page, sam)
    await focusOf(page).toBe('title')
    await inPage(page, `document.querySelector('#text').value`).toBe('')
    expect([await pds.postsOf(kim.did), await pds.postsOf(sam.did)]).toEqual([[], []])

    await savedDrafts(page).toContain('Written by Kim')
    await other.bringToFront()
    await pressByKeyboard(other, `Sign out @${kim.handle}`)
    await focusOf(other).toBe('title')
    await savedDrafts(page).not.toContain('Written by Kim')
  })

  test('a post that ends after a switch or a sign-out touches only its own draft', async () => {
    const { page, kim } = await signedIn()
    const sam = await addAccount(page)
    await fill(page, '#text', 'Same words')
    await look(page, 'two-accounts')
    await use(page, kim)
    await shows(page, kim)
    const slow = pds.startFault('slow', /createRecord/)
    await post(page, 'Same words')
    await page.click('[name=use]')
    await shows(page, sam)
    await textOf(page, '#send').toBe('Post')
    slow.end()
    await inPage(page, `JSON.parse(sessionStorage['draft ${kim.did}']).text`).toBe('')
    await textOf(page, '#text').toBe('Same words')
    await textOf(page, '#sent').toBe('')
    expect([await pds.postsOf(kim.did), await pds.postsOf(sam.did)]).toEqual([['Same words'], []])

    const hang = pds.startFault('hang', /createRecord/)
    await press(page, 'Post')
    await pressByKeyboard(page, 'Sign out')
    await textOf(page, '#notice').toBe(`@${sam.handle} is signed out.`)
    await focusOf(page).toBe('title')
    hang.end()
    await look(page, 'signed-out-of-one')
    await signIn(page, sam)
    await savedDrafts(page).not.toContain('Same words')
  })
})

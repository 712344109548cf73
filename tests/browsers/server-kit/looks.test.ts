// How the built-in pages look and read in Chromium. SCREENSHOTS=<folder> keeps a picture of each.
import { join } from 'node:path'
import { type Auth, createAuth, type PageOptions, writeResponse } from 'atproto-oauth-core/server'
import { describe, expect, onTestFinished, test } from 'vitest'
import { expectAccessible, loadAxe } from '../../support/axe.ts'
import { useChromium } from '../../support/chromium.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { visit } from '../../support/visitor.ts'
import { file, listenerOf, type Page, type Routes, startApp } from './support/in-browser.ts'
import { serveTls } from './support/tls-site.ts'
import { ARABIC, GERMAN } from './support/translations.ts'

const pds = useReferencePds()
const newPage = useChromium()

const logoOf = (width: number) => `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="200">
  <rect width="${width}" height="200" rx="48" fill="#7a3ff2"/><circle cx="100" cy="100" r="48" fill="#fff"/></svg>`
const ROUTES: Routes = {
  '/square.svg': file('image/svg+xml', logoOf(200)),
  '/wide.svg': file('image/svg+xml', logoOf(1600)),
  '/join': (auth) => async (request, response) =>
    writeResponse(await auth.signIn(request, { handle: 'kim.test' }), response),
}
// It is only named: no test here presses its button.
const server = 'https://pds.example.com'
const startWith = (page: PageOptions, name = 'Birdwatch') =>
  startApp({ ...pds.clientOptions, metadata: { client_name: name }, page }, ROUTES)

const SIGN_IN = '/oauth/sign-in'
const TYPO = `${SIGN_IN}?handle=kim&error=input_invalid`
/** A path, and what tells that page from the others. */
const STATES = {
  empty: [SIGN_IN, '#handle'],
  typo: [TYPO, '[aria-invalid] + [role=alert]'],
  cancelled: [`${SIGN_IN}?error=cancelled`, 'form [role=alert]'],
  choice: [`${SIGN_IN}?handle=kim.example.com&error=other_logins_unchecked`, '[name=signOutOthers]'],
  back: [`${SIGN_IN}?error=refused&backTo=/invitation`, 'a[href="/invitation"]'],
  'sign-out': ['/oauth/sign-out', '[name=everywhere]'],
  'sign-out-failed': ['/oauth/sign-out?error=store_failed', '[role=alert] + form'],
  'not-signed-in': ['/oauth/sign-out?error=not_signed_in', '[role=alert] + a'],
}

/** An error in the query counts only if one of the app's own pages leads there, as htmx does. */
async function openFromApp(page: Page, auth: Auth, path: string): Promise<void> {
  if (!page.url().startsWith(`${auth.origin}/`)) await page.goto(auth.origin)
  await Promise.all([page.waitForEvent('load'), page.evaluate((url) => location.assign(url), path)])
}

/** Opens each kind of page in turn. */
async function* statesOf(page: Page, auth: Auth): AsyncGenerator<string> {
  await page.goto(`${auth.origin}/join`)
  await page.waitForSelector('a[href=""]')
  yield 'confirm'

  for (const [state, [path, sign]] of Object.entries(STATES)) {
    await openFromApp(page, auth, path)
    await page.waitForSelector(sign)
    yield state
  }

  const visitor = visit(auth)
  await visitor.signIn(await pds.createAccount())
  await page.context().addCookies([...visitor.cookies].map(([name, value]) => ({ name, value, url: auth.origin })))
  await page.goto(auth.origin + SIGN_IN)
  await page.waitForSelector('.notice a')
  yield 'signed-in'
}

const LOOKS: Record<string, [PageOptions, name?: string]> = {
  plain: [{}],
  provider: [{ server, logo: '/square.svg', accent: '#7a3ff2' }],
  german: [{ server, logo: '/wide.svg', accent: '#fff', lang: 'de', messages: GERMAN }, 'Vogelbeobachtungstagebuch'],
  arabic: [{ server, logo: '/square.svg', accent: '#171e29', lang: 'ar', messages: ARABIC }],
}
const PAGE_COLOURS = { light: 'rgb(243, 245, 248)', dark: 'rgb(14, 19, 27)' }
// axe is slow, so it sees each colour scheme and each layout once.
const SCREENS = [
  { colorScheme: 'light', width: 320, height: 568, withAxe: true },
  { colorScheme: 'dark', width: 390, height: 760, withAxe: false },
  { colorScheme: 'light', width: 1280, height: 800, withAxe: false },
  { colorScheme: 'dark', width: 1280, height: 800, withAxe: true },
] as const

function measure() {
  const card = document.querySelector('main')!.getBoundingClientRect()
  const sticksOut = (element: Element) => {
    const { left, right } = element.getBoundingClientRect()
    const isCut = element.localName !== 'input' && element.scrollWidth > element.clientWidth + 1
    return left < card.left || right > card.right || isCut
  }
  return {
    background: getComputedStyle(document.body).backgroundColor,
    width: document.documentElement.scrollWidth,
    stickingOut: [...document.querySelectorAll('main :not([type=hidden])')]
      .filter(sticksOut)
      .map((one) => one.outerHTML),
    scripts: document.scripts.length,
  }
}

test.each(Object.keys(LOOKS))(
  'every page fits each screen, and passes axe and its own policy: %s',
  async (look) => {
    const [page, auth] = [await newPage(), await startWith(...LOOKS[look])]
    const complaints: string[] = []
    page.on('console', (message) => /Content Security/i.test(message.text()) && complaints.push(message.text()))

    for await (const state of statesOf(page, auth)) {
      expect(complaints, state).toEqual([])
      await loadAxe(page)
      for (const { colorScheme, width, height, withAxe } of SCREENS) {
        const name = `${look}-${state}-${colorScheme}-${width}`
        await page.emulateMedia({ colorScheme })
        await page.setViewportSize({ width, height })
        const folder = process.env.SCREENSHOTS
        if (folder) await page.screenshot({ path: join(folder, `${name}.png`), fullPage: true, caret: 'initial' })

        const fitting = { background: PAGE_COLOURS[colorScheme], width, stickingOut: [], scripts: 0 }
        expect(await page.evaluate(measure), name).toEqual(fitting)
        if (withAxe) await expectAccessible(page, name)
      }
    }
  },
  240_000,
)

describe('texts', () => {
  const OTHER_ERRORS = `input_is_email handle_mismatch handle_not_found resolver_failed account_mismatch state_expired
    other_browser request_invalid network_failed response_invalid store_failed internal`.split(/\s+/)

  function readTexts(): string[] {
    const texts: string[] = [document.title]
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT)
    while (walker.nextNode()) texts.push(walker.currentNode.textContent!.trim())
    for (const name of ['placeholder', 'alt', 'title', 'aria-label']) {
      for (const element of document.querySelectorAll(`[${name}]`)) texts.push(element.getAttribute(name)!)
    }
    return texts.filter(Boolean)
  }

  test('the pages show each of the given ones and no other, and markup in them stays text', async () => {
    const MARKUP = `"'></title><img src=x><script>0</script>&amp;$&`
    const names = Object.keys(GERMAN)
    const messages = Object.fromEntries(names.map((name) => [name, `${name} ${MARKUP} {app}`]))
    const [page, shown] = [await newPage(), new Set<string>()]
    async function read() {
      for (const text of await page.evaluate(readTexts)) shown.add(text)
      expect(await page.locator('img, script').count()).toBe(0)
    }

    const auth = await startWith({ server, messages }, MARKUP)
    for await (const _state of statesOf(page, auth)) await read()
    const withoutServer = await startWith({ messages }, MARKUP)
    for (const error of OTHER_ERRORS) {
      await openFromApp(page, withoutServer, `${SIGN_IN}?${new URLSearchParams({ error, handle: MARKUP })}`)
      await read()
    }
    expect([...shown].toSorted()).toEqual(names.map((name) => `${name} ${MARKUP} ${MARKUP}`).toSorted())
    expect(await page.inputValue('#handle')).toBe(MARKUP)
  })

  test('an empty one leaves no gap or line behind', async () => {
    const [page, auth] = [await newPage(), await startWith({ messages: { note: '' } })]
    await page.goto(auth.origin + SIGN_IN)
    expect([await page.isVisible('#hint'), await page.isVisible('.note')]).toEqual([true, false])
  })

  test('they run in the direction of their language, and a handle from left to right', async () => {
    const DIRECTIONS = {
      ar: 'rtl',
      'he-IL': 'rtl',
      FA: 'rtl',
      'az-Arab': 'rtl',
      'ar-Latn': 'ltr',
      arn: 'ltr',
      de: 'ltr',
    }
    const page = await newPage()
    for (const [lang, direction] of Object.entries(DIRECTIONS)) {
      await page.goto((await startWith({ lang })).origin + SIGN_IN)
      const directions = await page.$$eval('h1, #handle', (all) => all.map((one) => getComputedStyle(one).direction))
      expect([await page.getAttribute('html', 'lang'), ...directions]).toEqual([lang, direction, 'ltr'])
    }
  })
})

test("the logo loads under the page's policy, from a path, another origin or a data: URL", async () => {
  const images = await serveTls('images.lab.internal', listenerOf(createAuth({ origin: 'http://127.0.0.1' }), ROUTES))
  onTestFinished(images.close)
  const browser = (await newPage()).context().browser()!
  const page = await (await browser.newContext(images.contextOptions)).newPage()
  const inline = `data:image/svg+xml,${encodeURIComponent(logoOf(200))}`
  for (const logo of ['/square.svg', 'https://images.lab.internal/square.svg', inline]) {
    await page.goto((await startWith({ logo })).origin + SIGN_IN)
    expect(await page.$eval('img', (image) => image.naturalWidth), logo).toBe(200)
  }
})

test('the main button stands out from the card with any accent', async () => {
  const [page, accents] = [await newPage(), ['#fff', '#ffe600', '#999', '#7a3ff2', '#171e29', '#000']]
  for (const accent of accents) {
    await page.goto((await startWith({ accent })).origin + SIGN_IN)
    await loadAxe(page)
    for (const colorScheme of ['light', 'dark'] as const) {
      await page.emulateMedia({ colorScheme })
      const { shape, text } = await page.evaluate<{ shape: number; text: number }>(`{
        const [card, button] = ['main', 'button'].map((name) => getComputedStyle(document.querySelector(name)))
        const { Color, getContrast } = axe.commons.color
        const contrast = (...pair) => getContrast(...pair.map((colour) => new Color().parseString(colour)))
        const edges = [button.backgroundColor, button.borderTopColor]
        ;({
          shape: Math.max(...edges.map((edge) => contrast(card.backgroundColor, edge))),
          text: contrast(button.backgroundColor, button.color),
        })
      }`)
      // What WCAG 2 asks of a control, and of text.
      expect(shape, `${accent} ${colorScheme}`).toBeGreaterThanOrEqual(3)
      expect(text, `${accent} ${colorScheme}`).toBeGreaterThanOrEqual(4.5)
    }
  }
})

test('the keyboard goes from top to bottom with a visible ring, and starts in the field if that is the task', async () => {
  const [page, auth, plain] = [await newPage(), await startWith({ server }), await startWith({})]
  await page.goto(auth.origin + SIGN_IN)
  const stops: string[] = []
  for (let count = 0; count < 4; count++) {
    await page.keyboard.press('Tab')
    stops.push(
      await page.$eval(':focus', (one) => `${one.id || one.textContent}: ${getComputedStyle(one).outlineStyle}`),
    )
  }
  const controls = ['Continue with pds.example.com', 'handle', 'Continue', 'Create an account']
  expect(stops).toEqual(controls.map((name) => `${name}: solid`))

  await openFromApp(page, auth, TYPO)
  await page.waitForSelector('#handle:focus')
  await page.goto(plain.origin + SIGN_IN)
  await page.waitForSelector('#handle:focus')
})

test('on a screen of any height, an error comes into view with its field', async () => {
  const [page, auth] = [await newPage(), await startWith({ server })]
  for (let height = 280; height <= 520; height += 30) {
    await page.setViewportSize({ width: 320, height })
    await page.goto(auth.origin)
    await openFromApp(page, auth, TYPO)
    await page.waitForSelector('#handle:focus')
    const [field, error] = await Promise.all(['#handle', '#error'].map((name) => page.locator(name).boundingBox()))
    expect([field!.y >= 0, error!.y + error!.height <= height], `${height}`).toEqual([true, true])
  }
})

// What a person does and sees on the page of examples/spa.
import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import type { Page } from 'puppeteer-core'
import { expect } from 'vitest'
import { expectAccessible } from '../../support/axe.ts'
import { inPage, press } from './support/browsers.ts'

export const SHORT_PHONE = { width: 360, height: 400 }
// axe is slow, so it sees each colour scheme and each layout once.
const SCREENS = [
  { scheme: 'light', width: 360, height: 640, withAxe: true },
  { scheme: 'dark', width: 360, height: 640, withAxe: false },
  { scheme: 'light', width: 1280, height: 800, withAxe: false },
  { scheme: 'dark', width: 1280, height: 800, withAxe: true },
]

/** Polls what an element shows. One that is hidden shows nothing. */
export function textOf(page: Page, selector: string) {
  return inPage(
    page,
    `((found) => found?.checkVisibility() ? found.value || found.innerText : '')(document.querySelector('${selector}'))`,
  )
}

export const focusOf = (page: Page) => inPage(page, 'document.activeElement.id')
export const shows = (page: Page, { handle }: { handle: string }) => textOf(page, 'h1').toBe(`Signed in as @${handle}`)
export const listedPosts = (page: Page) =>
  inPage(page, `[...document.querySelectorAll('.post')].map((post) => post.innerText)`)

export async function fill(page: Page, selector: string, text: string): Promise<void> {
  await inPage(page, `document.querySelector('${selector}')?.checkVisibility()`).toBe(true)
  await page.$eval(selector, (field: HTMLInputElement) => {
    field.focus()
    field.select()
  })
  await page.keyboard.press('Backspace')
  await page.keyboard.type(text)
}

export async function enterHandle(page: Page, handle: string): Promise<void> {
  await fill(page, '#handle', handle)
  await page.keyboard.press('Enter')
}

export async function post(page: Page, text: string): Promise<void> {
  await fill(page, '#text', text)
  await press(page, 'Post')
}

/** Presses the button of that name with Tab and Enter alone. */
export async function pressByKeyboard(page: Page, name: string): Promise<void> {
  const focusedName = 'document.activeElement.ariaLabel ?? document.activeElement.innerText'
  for (let presses = 0; (await page.evaluate(focusedName)) !== name; presses++) {
    if (presses > 30) throw new Error(`Tab does not reach "${name}"`)
    await page.keyboard.press('Tab')
  }
  await page.keyboard.press('Enter')
}

/** The field's description has the words, and both are in the window. */
export async function expectError(page: Page, selector: string, words: string): Promise<void> {
  const script = `{
    const field = document.querySelector('${selector}')
    const error = document.getElementById(field.getAttribute('aria-describedby').split(' ')[0])
    const isInView = (box) => box.height > 0 && box.top >= 0 && box.bottom <= innerHeight
    ;({ words: error.innerText, inView: [field, error].every((one) => isInView(one.getBoundingClientRect())) })
  }`
  await inPage(page, script).toEqual({ words, inView: true })
}

/** The page fits each screen and passes axe. SCREENSHOTS names a folder for pictures. Chromium only. */
export async function look(page: Page, state: string): Promise<void> {
  const [viewport, folder] = [page.viewport(), process.env.SCREENSHOTS]
  if (folder) mkdirSync(folder, { recursive: true })
  for (const { scheme, width, height, withAxe } of SCREENS) {
    const name = `${state}-${scheme}-${width}`
    await page.emulateMediaFeatures([{ name: 'prefers-color-scheme', value: scheme }])
    await page.setViewport({ width, height })
    if (folder) await page.screenshot({ path: join(folder, `${name}.png`), fullPage: true })
    expect(await page.evaluate('document.documentElement.scrollWidth'), name).toBe(width)
    if (withAxe) await expectAccessible(page, name)
  }
  await page.setViewport(viewport)
}

// Whether an example's page looks finished. With SCREENSHOTS naming a folder, it also saves pictures.
import { join } from 'node:path'
import type { Page } from 'playwright-core'
import { expect } from 'vitest'
import { expectAccessible } from './axe.ts'

// axe is slow, so it sees each colour scheme and each layout once.
const SCREENS = [
  { colorScheme: 'light', width: 360, height: 640, withAxe: true },
  { colorScheme: 'dark', width: 360, height: 640, withAxe: false },
  { colorScheme: 'dark', width: 1280, height: 720, withAxe: true },
  { colorScheme: 'light', width: 1280, height: 720, withAxe: false },
] as const

export async function checkLooks(page: Page, state: string): Promise<void> {
  for (const { colorScheme, width, height, withAxe } of SCREENS) {
    const name = `${state}-${width}-${colorScheme}`
    await page.setViewportSize({ width, height })
    await page.emulateMedia({ colorScheme })
    await saveScreenshot(page, name, true)
    expect(await page.evaluate('document.documentElement.scrollWidth'), name).toBeLessThanOrEqual(width)
    if (withAxe) await expectAccessible(page, name)
  }
}

export async function saveScreenshot(page: Page, name: string, fullPage = false): Promise<void> {
  const folder = process.env.SCREENSHOTS
  if (folder) await page.screenshot({ path: join(folder, `${name}.png`), fullPage })
}

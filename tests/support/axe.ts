import { readFileSync } from 'node:fs'
import { expect } from 'vitest'
import { installed } from './installed.ts'

const AXE = readFileSync(installed('axe-core/axe.min.js'), 'utf8')

/** Of Playwright or of Puppeteer. */
type Page = { evaluate(script: string): Promise<any> }

export async function loadAxe(page: Page): Promise<void> {
  if (!(await page.evaluate('"axe" in window'))) await page.evaluate(AXE)
}

export async function expectAccessible(page: Page, name: string): Promise<void> {
  await loadAxe(page)
  const { violations, passed } = await page.evaluate(`
    axe.run({ preload: false, resultTypes: ['violations'], rules: { 'target-size': { enabled: true } } })
      .then(({ violations, passes }) => ({ violations, passed: passes.map(({ id }) => id) }))`)
  expect(violations, name).toEqual([])
  expect(passed, name).toContain('color-contrast')
}

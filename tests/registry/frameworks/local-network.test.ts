// The Playwright recipes of the guides, as typed, under Playwright's own runner.
import { mkdir, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { launchOptions } from '../../support/chromium.ts'
import { freePort } from '../../support/ports.ts'
import { createApp, SLOW_MS } from './support/app.ts'
import { filesUnder } from './support/manual.ts'

const RECIPES = {
  'a server app': {
    fixture: 'express',
    sections: [
      ['getting-started.md', '2. Set up the sign-in'],
      ['getting-started.md', '3. Write the app'],
      ['guides/testing.md', 'Playwright'],
    ],
  },
  'a page': {
    fixture: 'vite-page',
    sections: [
      ['guides/browser-app.md', 'Develop'],
      ['guides/browser-app.md', 'Test it with Playwright'],
    ],
  },
}

async function typeIn({ fixture, sections }) {
  const app = await createApp()
  onTestFinished(app.remove)
  await app.copy(`tests/registry/frameworks/fixtures/${fixture}`)
  await app.install()
  // The edits: free ports, and this machine's Chromium in place of Playwright's download.
  const [appPort, networkPort] = [await freePort(), await freePort()]
  for (const [path, code] of sections.flatMap(([page, heading]) => [...filesUnder(heading, page)])) {
    const edited = code
      .replaceAll(/\b(3000|5173)\b/g, appPort)
      .replaceAll('2599', networkPort)
      .replace("core network'", `core network --port ${networkPort}'`)
      .replace('use: {', `$& launchOptions: ${JSON.stringify(launchOptions())},`)
    await mkdir(dirname(join(app.folder, path)), { recursive: true })
    await writeFile(join(app.folder, path), edited)
  }
  return { app, networkPort }
}

test.each(Object.keys(RECIPES))('Playwright clicks through a sign-in of %s', { timeout: SLOW_MS }, async (name) => {
  const { app, networkPort } = await typeIn(RECIPES[name])
  expect(await app.run('npx playwright test')).toMatch(/\b1 passed/)
  if (name !== 'a page') return

  await app.run('vite build')
  const built = await app.run('cat dist/assets/index-*.js')
  expect([built.includes('https://bsky.social'), built.includes(`:${networkPort}`)]).toEqual([true, false])
})

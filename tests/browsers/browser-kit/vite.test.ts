// The manual's first block, on Vite's own server, through the PDS's real sign-in form.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { useReferencePds } from '../../support/reference-pds.ts'
import { answerPdsForm, inPage, PATIENCE, press, useBrowser } from './support/browsers.ts'
import { createProject, ROOT } from './support/vite.ts'

const pds = useReferencePds()

function manualProject() {
  const project = createProject(pds.clientOptions)
  onTestFinished(project.remove)
  const [, firstBlock] = readFileSync(join(ROOT, 'docs/guides/browser-app.md'), 'utf8').match(/```ts\n(.*?)```/s)!
  writeFileSync(join(project.folder, 'main.ts'), firstBlock)
  writeFileSync(
    join(project.folder, 'index.html'),
    '<!doctype html><body><script type="module" src="/main.ts"></script>',
  )
  return project
}

// Vite listens on one address of localhost. Where that is ::1, as on macOS, nothing answers on 127.0.0.1.
describe.each([
  { name: 'Chromium', host: '127.0.0.1' },
  { name: 'Firefox', host: '[::1]' },
] as const)('$name', ({ name, host }) => {
  const { newPage } = useBrowser(name)
  const textOf = (page, selector) => inPage(page, `document.querySelector('${selector}')?.innerText`)

  async function open(url: string) {
    expect(url).toMatch(/^http:\/\/localhost:/)
    const page = await newPage()
    await page.evaluate((url) => location.assign(url), url)
    return page
  }

  test(`the manual's first block, opened on localhost, signs in and out on ${host}`, async () => {
    const url = await manualProject().serve('--host', host.replace(/[[\]]/g, ''))
    const [page, user] = [await open(url.replace(host, 'localhost')), await pds.createAccount()]
    page.on('dialog', (dialog) => dialog.accept(user.handle))
    await textOf(page, 'button').toBe('Sign in')
    expect(await page.evaluate('location.hostname')).toBe(host)
    await press(page, 'Sign in')
    await answerPdsForm(page, user)
    await press(page, `Sign out ${user.did}`)
    await textOf(page, 'button').toBe('Sign in')
    await expect.poll(() => pds.countGrants(user.did), PATIENCE).toBe(0)
  })
})

// The manual's first block and examples/spa, on Vite's own servers, through the PDS's real sign-in form.
import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { typeErrors } from '../platforms/support/run.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { answerPdsForm, inPage, PATIENCE, press, type, useBrowser } from './support/browsers.ts'
import { createProject, ROOT } from './support/vite.ts'

const pds = useReferencePds()

function newProject() {
  const project = createProject(pds.clientOptions)
  onTestFinished(project.remove)
  return project
}

function manualProject() {
  const project = newProject()
  const [, firstBlock] = readFileSync(join(ROOT, 'docs/browser.md'), 'utf8').match(/```ts\n(.*?)```/s)!
  writeFileSync(join(project.folder, 'main.ts'), firstBlock)
  writeFileSync(
    join(project.folder, 'index.html'),
    '<!doctype html><body><script type="module" src="/main.ts"></script>',
  )
  return project
}

function exampleProject() {
  const project = newProject()
  const filter = (path: string) => !['node_modules', 'dist'].includes(basename(path))
  cpSync(join(ROOT, 'examples/spa'), project.folder, { recursive: true, filter })
  return project
}

test('the example type-checks', async () => {
  expect(await typeErrors(exampleProject().folder)).toBe('')
})

// Vite listens on one address of localhost. Where that is ::1, as on macOS, nothing answers on 127.0.0.1.
describe.each([
  { name: 'Chromium', host: '127.0.0.1', command: 'dev' },
  { name: 'Firefox', host: '[::1]', command: 'preview' },
] as const)('$name', ({ name, host, command }) => {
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

  test(`the example signs two accounts in, switches, posts and signs out (vite ${command})`, async () => {
    const example = exampleProject()
    if (command === 'preview') await example.build()
    const url = await example.serve(command)
    const [page, kim, sam] = [await open(url), await pds.createAccount(), await pds.createAccount()]
    async function enter(handle: string) {
      await page.$eval('#handle', (input, value) => Object.assign(input, { value }).id, handle)
      await press(page, 'Continue')
    }
    await textOf(page, 'h1').toBe('Sign in to Example')
    await enter('kim@example.com')
    await textOf(page, '#error').toContain('email')
    await enter(kim.handle)
    await answerPdsForm(page, kim, 'Deny access')
    await textOf(page, '#error').toBe('The sign-in was cancelled. You can try again.')
    for (const user of [kim, sam]) {
      await enter(user.handle)
      await answerPdsForm(page, user)
      await textOf(page, '#account').toBe(`@${user.handle}`)
    }

    await press(page, `Use @${kim.handle}`)
    await textOf(page, '#account').toBe(`@${kim.handle}`)
    await page.reload()
    await textOf(page, '#account').toBe(`@${kim.handle}`)
    await page.type('#text', 'Hello')
    await press(page, 'Post')
    await textOf(page, '#status').toBe('Posted.')
    const listed = await fetch(
      `${pds.pdsUrl}/xrpc/com.atproto.repo.listRecords?repo=${kim.did}&collection=app.bsky.feed.post`,
    )
    expect((await listed.json()).records).toMatchObject([{ value: { text: 'Hello' } }])

    await press(page, 'Sign out')
    await textOf(page, 'h1').toBe('Sign in to Example')
    await textOf(page, '#accounts').toBe(`Use @${sam.handle}`)
    await expect.poll(() => pds.countGrants(kim.did), PATIENCE).toBe(0)

    await press(page, `Use @${sam.handle}`)
    await pds.revokeSessions(sam.did)
    await type(page, '#text', 'Too late')
    await press(page, 'Post')
    await textOf(page, '#error').toBe('Please sign in again.')
    await textOf(page, 'h1').toBe('Sign in to Example')
  }, 120_000)
})

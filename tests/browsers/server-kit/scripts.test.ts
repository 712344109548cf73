// The forms on an app's own page, sent by htmx, beside Turbo, and by the manual's script.

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { answerPdsForm, useChromium } from '../../support/chromium.ts'
import { installed } from '../../support/installed.ts'
import { useReferencePds } from '../../support/reference-pds.ts'
import { file, startApp, submit, who } from './support/in-browser.ts'

const pds = useReferencePds()
const newPage = useChromium()
const read = (path: string) => readFileSync(join(import.meta.dirname, path), 'utf8')

const HTMX_2 = 'htmx-2/dist/htmx.js'
const HTMX_4 = 'htmx.org/dist/htmx.js'
const TURBO = '@hotwired/turbo/dist/turbo.es2017-umd.js'
const posted = (path: string) => `hx-post="${path}"`
const boosted = (path: string) => `method="post" action="${path}" hx-boost="true"`
const withoutTurbo = (path: string) => `method="post" action="${path}" data-turbo="false"`

test.each([
  ['htmx 2 with hx-post', HTMX_2, posted, 'xhr'],
  ['htmx 2 with hx-boost', HTMX_2, boosted, 'xhr'],
  ['htmx 4 with hx-post', HTMX_4, posted, 'fetch'],
  ['htmx 4 with hx-boost', HTMX_4, boosted, 'fetch'],
  ['Turbo with data-turbo="false"', TURBO, withoutTurbo, 'document'],
])(
  '%s shows a typo, signs in and signs out',
  async (_name, library, attributesFor, sentAs) => {
    const auth = await startApp(pds.clientOptions, {
      '/library.js': file('text/javascript', readFileSync(installed(library), 'utf8')),
      '/inbox': `<script src="/library.js"></script>
        <form ${attributesFor('/oauth/sign-in')}>
          <input name="handle"><input type="hidden" name="returnTo" value="/inbox">
        </form>
        <form ${attributesFor('/oauth/sign-out')}><button name="everywhere">Sign out everywhere</button></form>`,
    })
    const [page, user, posts] = [await newPage(), await pds.createAccount(), [] as string[]]
    page.on('request', (request) => {
      if (request.method() === 'POST' && request.url().startsWith(auth.origin)) posts.push(request.resourceType())
    })
    async function openInbox() {
      await page.goto(`${auth.origin}/inbox`)
      await page.waitForFunction('window.htmx ?? window.Turbo.session.started')
    }

    await openInbox()
    await submit(page, 'kimm.test')
    expect(await page.textContent('[role=alert]')).toMatch(/could not find that account/)
    expect(await page.inputValue('#handle')).toBe('kimm.test')

    await openInbox()
    await submit(page, user.handle)
    await answerPdsForm(page, user)
    await page.waitForURL(`${auth.origin}/inbox`)
    expect(await who(page)).toBe(user.did)

    await page.click('text=Sign out everywhere')
    await page.waitForURL(`${auth.origin}/`)
    expect([await who(page), await pds.countGrants(user.did)]).toEqual(['nobody', 0])

    await openInbox()
    await page.click('text=Sign out everywhere')
    expect(await page.textContent('[role=alert]')).toMatch(/Nothing was done/)
    expect(posts).toEqual([sentAs, sentAs, sentAs, sentAs])
  },
  120_000,
)

test('the script of docs/guides/front-end.md shows a typo, and signs in', async () => {
  const [, snippet] = read('../../../docs/guides/front-end.md').match(/## Sign in from a script.*?```ts\r?\n(.*?)```/s)!
  const auth = await startApp(pds.clientOptions, {
    '/start': `<form><input name="handle"></form>
      <script>
        const showError = (message) => document.body.append(message)
        document.forms[0].onsubmit = async (event) => {
          event.preventDefault()
          const handle = event.target.handle.value
          ${snippet}
        }
      </script>`,
  })
  const [page, user] = [await newPage(), await pds.createAccount()]
  await page.goto(`${auth.origin}/start`)
  await submit(page, 'kim@example.com')
  await page.waitForSelector('text=That is an email address.')
  await submit(page, user.handle)
  await answerPdsForm(page, user)
  expect(await who(page)).toBe(user.did)
}, 120_000)

import { join } from 'node:path'
import type { Page } from 'playwright-core'
import { expect, onTestFinished, test } from 'vitest'
import { approve } from '../../../demo/approve.ts'
import { bundle } from '../../support/bundle.ts'
import { answerPdsForm, servePage, useChromium } from '../../support/chromium.ts'
import type { Account } from '../../support/local-network.ts'
import { createProject, manifestOf } from './project.ts'
import type { Stage } from './stage.ts'

export const BROWSER_WRAPPER = '@atproto/oauth-client-browser'

export const call = (tab: Page, name: string, argument?: string) =>
  tab.evaluate(([name, argument]) => window.app[name](argument), [name, argument])

export function browserWrappers(stage: Stage) {
  const newPage = useChromium()

  test.each([
    ['0.3.34', undefined], // has events in place of hooks
    ['0.3.42', ['onUpdate', 'onDelete']],
    ['0.5.7', ['onSessionUpdated', 'onSessionDeleted']],
  ])('browser wrapper %s, in two tabs', async (version, hooks) => {
    const [old, pending, fresh, pendingAgain] = stage.users
    const project = await createProject(stage, {
      files: { 'package.json': manifestOf({ [BROWSER_WRAPPER]: version }) },
    })
    let script = ''
    const site = await servePage(() => script)
    onTestFinished(site.close)
    const tab = await newPage()
    const otherTab = await tab.context().newPage()
    const faults: unknown[] = []
    tab.context().on('weberror', (fault) => faults.push(fault.error()))
    tab
      .context()
      .on('console', (message) => message.text().includes('atproto-oauth-core') && faults.push(message.text()))

    async function open(page: Page, fragment = '') {
      await page.goto('about:blank') // a new fragment alone would not load the page again
      await page.goto(`${site.url}/${fragment}`)
      return call(page, 'started')
    }
    async function deploy(step: 'installOfficial' | 'moveOver' | 'rollBack') {
      await project[step](BROWSER_WRAPPER)
      const define = { CONFIG: JSON.stringify({ network: stage.pds.clientOptions, hooks }) }
      script = await bundle(join(project.folder, 'in-browser.mjs'), { define })
      const started = [await open(tab), await open(otherTab)]
      expect(await call(tab, 'isOurs')).toBe(step === 'moveOver')
      return started
    }
    async function finish(url: string, user: Account) {
      expect(await open(tab, `#${await approve(url, user)}`)).toEqual([user.handle, 'from the app'])
    }
    const heardBy = (page: Page) => expect.poll(() => call(page, 'heard'), { timeout: 30_000 })

    await deploy('installOfficial')
    await finish(await call(tab, 'authorize', old.handle), old)
    let pendingUrl = await call(tab, 'authorize', pending.handle)

    expect(await deploy('moveOver')).toEqual(Array(2).fill([old.handle, null]))
    expect(await call(tab, 'refresh', old.did)).toBe(old.handle)
    for (const page of [tab, otherTab]) await heardBy(page).toEqual([`updated ${old.did}`])
    await finish(pendingUrl, pending)
    await call(otherTab, 'signOut', pending.did)
    // Exact lists: a tab that passed on what it was told would make them grow for ever.
    const news = [`updated ${pending.did}`, `deleted ${pending.did}`]
    await heardBy(tab).toEqual(news)
    await heardBy(otherTab).toEqual([`updated ${old.did}`, ...news])

    const [inPopup] = await Promise.all([
      call(tab, 'signInPopup', pending.handle),
      tab.waitForEvent('popup').then((popup) => answerPdsForm(popup, pending)),
    ])
    expect(inPopup).toBe(pending.handle)
    await call(tab, 'signIn', fresh.handle)
    await answerPdsForm(tab, fresh)
    await tab.waitForURL(`${site.url}/**`)
    expect(await call(tab, 'started')).toEqual([fresh.handle, 'from the app'])
    pendingUrl = await call(tab, 'authorize', pendingAgain.handle)
    expect(faults).toEqual([])

    expect(await deploy('rollBack')).toEqual(Array(2).fill([fresh.handle, null]))
    for (const { did, handle } of [old, fresh]) expect(await call(otherTab, 'refresh', did)).toBe(handle)
    await finish(pendingUrl, pendingAgain)
  })
}

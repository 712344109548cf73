import { expect, test } from 'vitest'
import { approve } from '../../../../demo/approve.ts'
import { inPage } from '../support/browsers.ts'
import { started } from '../support/site.ts'

/** Runs in the page. Holds back the other tabs' messages until `deliver()`. */
function holdMessages() {
  const { set } = Object.getOwnPropertyDescriptor(BroadcastChannel.prototype, 'onmessage')
  const held = []
  window.held = held
  Object.defineProperty(BroadcastChannel.prototype, 'onmessage', {
    set(listener) {
      set.call(this, (event) => held.push(event))
      window.deliver = () => held.splice(0).forEach(listener)
    },
  })
}

export function endingTests({ name, pds, site, newPage }) {
  const { openTab } = site
  const accountOf = ({ did, handle }) => ({ did, handle })

  async function openDeafTab(beside) {
    const tab = await beside.browserContext().newPage()
    await tab.evaluateOnNewDocument(holdMessages)
    await tab.goto(site.url())
    await started(tab).toBeDefined()
    return tab
  }

  async function signInAgain(page, user) {
    const url = await page.evaluate(async (handle) => `${await auth.client.authorize(handle)}`, user.handle)
    await page.goto(site.url(`/again#${await approve(url, user)}`))
    await started(page).toEqual([user.did, user.did])
  }

  test('the reason comes with the change, stays the same object, and goes when the account returns', async () => {
    const first = await newPage()
    const kim = await site.signIn(first)
    const second = await openTab(first)
    await first.evaluate('auth.session.signOut()')
    for (const tab of [first, second]) await inPage(tab, 'endings').toEqual(['none', 'signed_out'])
    expect(await second.evaluate('window.kept = auth.ended')).toEqual({ ...accountOf(kim), reason: 'signed_out' })

    const sam = await site.signIn(first)
    await inPage(second, '[auth.session?.did, auth.ended === kept]').toEqual([sam.did, true])
    await signInAgain(first, kim)
    await inPage(second, '[auth.session?.did, endings.at(-1)]').toEqual([kim.did, 'none'])

    await pds.revokeSessions(sam.did)
    await first.evaluate((did) => outcomeOf(auth.client.restore(did, true)), sam.did)
    await inPage(second, 'auth.ended').toEqual({ ...accountOf(sam), reason: 'grant_ended' })
    expect(await second.evaluate('endings')).toEqual(['none', 'signed_out', 'signed_out', 'none', 'grant_ended'])
  })

  test('a call that finds no session causes a change, and a late message brings the reason', async () => {
    const first = await newPage()
    const { did } = await site.signIn(first)
    const deaf = await openDeafTab(first)
    await first.evaluate('auth.signOut()')
    await inPage(deaf, 'held.length').toBeGreaterThan(0)
    expect(await deaf.evaluate('outcomeOf(whoAmI())')).toMatchObject({ code: 'session_not_found' })
    await inPage(deaf, '[changes, endings]').toEqual([
      [did, 'nobody'],
      ['none', 'unknown'],
    ])
    await deaf.evaluate('deliver()')
    await inPage(deaf, 'endings').toEqual(['none', 'unknown', 'signed_out'])
  })

  test('a message about an earlier session explains no later ending', async () => {
    const first = await newPage()
    const user = await site.signIn(first)
    const deaf = await openDeafTab(first)
    await first.evaluate('auth.signOut()')
    await signInAgain(first, user)
    await deaf.evaluate('deliver(), auth.init()')
    await pds.revokeSessions(user.did)
    await first.evaluate('outcomeOf(whoAmI())')
    await deaf.evaluate('auth.init()')
    expect(await deaf.evaluate('auth.ended.reason')).toBe('unknown')
  })

  test('a tab of 0.2.0 and one of this version follow each other', async () => {
    const page = await newPage()
    const [kim, sam] = [await site.signIn(page), await site.signIn(page)]
    const released = await openTab(page, '/?released')
    await pds.revokeSessions(sam.did)
    await page.evaluate('outcomeOf(whoAmI())')
    await inPage(released, '[changes, auth.accounts]').toMatchObject([[sam.did, 'nobody'], [accountOf(kim)]])
    await released.evaluate((did) => auth.signOut(did), kim.did)
    await inPage(page, '[auth.accounts, auth.ended]').toEqual([[], { ...accountOf(kim), reason: 'unknown' }])
  })

  const CLEARINGS = {
    'Clear-Site-Data': (page) => page.evaluate('fetch(location.origin + "/clear").then(() => {})'),
    'deleting the databases': (page) =>
      page.evaluate(async () => {
        const names = (await indexedDB.databases()).map(({ name }) => name)
        for (const name of names.sort()) indexedDB.deleteDatabase(name)
      }),
    ...(name === 'Chromium' && {
      "the browser's own command": async (page) => {
        const storage = { origin: site.url(''), storageTypes: 'all' }
        await (await page.createCDPSession()).send('Storage.clearDataForOrigin', storage)
      },
    }),
  }

  test.each(Object.keys(CLEARINGS))('site data cleared by %s signs each tab out, without a call', async (way) => {
    const first = await newPage()
    await site.signIn(first)
    const user = await site.signIn(first)
    const second = await openTab(first)
    await CLEARINGS[way](first)
    for (const tab of [first, second]) {
      await inPage(tab, '[changes, auth.accounts, auth.ended]').toEqual([
        [user.did, 'nobody'],
        [],
        { ...accountOf(user), reason: 'storage_cleared' },
      ])
    }
    await signInAgain(first, user)
    await inPage(second, 'endings').toEqual(['none', 'storage_cleared', 'none'])
    await (await openTab(first, '/?released')).evaluate('auth.signOut()')
    await inPage(second, 'endings.at(-1)').toBe('unknown')
  })
}

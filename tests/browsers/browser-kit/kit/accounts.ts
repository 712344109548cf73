import { expect, test } from 'vitest'
import { inPage } from '../support/browsers.ts'
import { expireToken, started } from '../support/site.ts'

export function accountTests({ pds, site, newPage }) {
  const { openTab } = site

  test('every tab hears of a sign-in, a switch and a sign-out', async () => {
    const first = await newPage()
    const second = await openTab(first)
    const [kim, sam] = [await site.signIn(first), await site.signIn(first)]
    const listed = ({ did, handle }) => ({ did, handle })
    await inPage(second, 'changes').toEqual([kim.did, sam.did])
    expect(new Set(await second.evaluate('auth.accounts'))).toEqual(new Set([kim, sam].map(listed)))

    expect(await second.evaluate((did) => outcomeOf(auth.switchAccount(did)), kim.did)).toBe(kim.did)
    await inPage(first, 'changes').toEqual([sam.did, kim.did])
    await first.reload()
    await started(first).toEqual([kim.did, kim.did])
    expect(await first.evaluate('outcomeOf(whoAmI())')).toBe(kim.did)

    await first.evaluate('auth.signOut()')
    expect(await first.evaluate('[changes.at(-1), auth.accounts]')).toEqual(['nobody', [listed(sam)]])
    await inPage(second, '[changes.at(-1), auth.accounts]').toEqual(['nobody', [listed(sam)]])
    for (const tab of [first, second]) await inPage(tab, 'auth.ended').toEqual({ ...listed(kim), reason: 'signed_out' })
    expect([await pds.countGrants(kim.did), await pds.countGrants(sam.did)]).toEqual([0, 1])

    await second.evaluate((did) => auth.signOut(did), sam.did)
    await inPage(first, 'auth.accounts').toEqual([])
    expect(await pds.countGrants(sam.did)).toBe(0)
    expect(await first.evaluate('Promise.all([storeOf("sessions").keys(), storeOf("accounts").keys()])')).toEqual([
      [],
      ['mark'],
    ])
  })

  test('adding an account waits for a refresh that is under way', async () => {
    const page = await newPage()
    const { did } = await site.signIn(page)
    await expireToken(page)
    await page.evaluate((server) => {
      window.beforeRequest = async ({ isRefresh }) => {
        if (!isRefresh) return
        window.beforeRequest = undefined
        void auth.signIn(server)
        do await new Promise((resolve) => setTimeout(resolve, 500))
        while ((await storeOf('states').keys()).length === 0)
        await new Promise((resolve) => setTimeout(resolve, 1000))
      }
      void whoAmI()
    }, pds.pdsUrl)
    await inPage(page, '[location.pathname, document.readyState]').toEqual(['/oauth/authorize', 'complete'])
    await page.goto(site.url())
    await started(page).toEqual([did, did])
    expect(await page.evaluate('auth.session.getTokenInfo(false).then(({ expired }) => expired)')).toBe(false)
  })

  test('the end of the grant signs every tab out', async () => {
    const first = await newPage()
    const { did } = await site.signIn(first)
    const second = await openTab(first)
    await pds.revokeSessions(did)
    expect(await first.evaluate('outcomeOf(whoAmI())')).toMatchObject({ remedy: 'sign_in' })
    for (const tab of [first, second]) await inPage(tab, '[changes, auth.accounts]').toEqual([[did, 'nobody'], []])
    for (const tab of [first, second]) await inPage(tab, 'auth.ended').toMatchObject({ did, reason: 'grant_ended' })
  })

  test('two tabs that cross an expiry cause one refresh, and no change', async () => {
    const first = await newPage()
    const { did } = await site.signIn(first)
    const tabs = [first, await openTab(first)]
    await expireToken(first)
    // The first refresh is held until the other tab waits for the lock.
    const ask = (did) => {
      const isAwaited = async () => (await navigator.locks.query()).pending.some(({ name }) => name.endsWith(did))
      window.beforeRequest = async ({ isRefresh }) => {
        while (isRefresh && !(await isAwaited())) await new Promise((resolve) => setTimeout(resolve, 20))
      }
      return outcomeOf(whoAmI())
    }
    expect(await Promise.all(tabs.map((tab) => tab.evaluate(ask, did)))).toEqual([did, did])
    const requests = (await Promise.all(tabs.map((tab) => tab.evaluate('requests')))).flat()
    expect(requests.filter(({ isRefresh }) => isRefresh)).toMatchObject([{ status: 200 }])
    for (const tab of tabs) expect(await tab.evaluate('changes')).toEqual([did])
  })
}

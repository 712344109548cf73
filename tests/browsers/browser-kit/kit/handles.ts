import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { approve } from '../../../../demo/approve.ts'
import { serve } from '../../../support/ports.ts'
import { inPage } from '../support/browsers.ts'
import { shiftClock, started } from '../support/site.ts'

const HOUR_MS = 3_600_000
// Longer than a look-up waits after a load.
const QUIET_MS = 3500

export function handleTests({ pds, site, newPage }) {
  /** A site whose handle service is the PDS's, behind a server that counts and can be down. */
  async function setUp() {
    const service = { isDown: false, asked: 0 }
    const { url, close } = await serve(async (request, response) => {
      service.asked++
      const upstream = service.isDown ? new Response('', { status: 502 }) : await fetch(pds.pdsUrl + request.url)
      const headers = { 'access-control-allow-origin': '*', 'content-type': 'application/json' }
      response.writeHead(upstream.status, headers).end(await upstream.text())
    })
    onTestFinished(close)
    const [origin, page, user] = [
      await site.another({ handleResolver: url }),
      await newPage(),
      await pds.createAccount(),
    ]

    async function signIn() {
      await page.goto(`${origin}/by-hand`)
      const authorizeUrl = await page.evaluate(async (did) => `${await auth.client.authorize(did)}`, user.did)
      await page.goto(`${origin}/#${await approve(authorizeUrl, user)}`)
      await started(page).toEqual([user.did, user.did])
    }
    async function openLater(ms: number) {
      const tab = await page.browserContext().newPage()
      await tab.goto(`${origin}/by-hand`)
      await tab.evaluate(shiftClock, ms)
      await tab.evaluate('start()')
      return tab
    }
    return { service, page, user, signIn, openLater }
  }

  async function rename(user): Promise<string> {
    const call = (method, body, headers = {}) =>
      fetch(`${pds.pdsUrl}/xrpc/com.atproto.${method}`, {
        method: 'POST',
        headers: { 'content-type': 'application/json', ...headers },
        body: JSON.stringify(body),
      })
    const login = await call('server.createSession', { identifier: user.did, password: user.password })
    const [handle, authorization] = [`new${user.handle}`, `Bearer ${(await login.json()).accessJwt}`]
    expect((await call('identity.updateHandle', { handle }, { authorization })).status).toBe(200)
    return handle
  }

  test('a look-up that fails at the callback is mended in every tab, by one more', async () => {
    const { service, page, user, signIn, openLater } = await setUp()
    service.isDown = true
    await signIn()
    const other = await openLater(0)
    expect(await page.evaluate('auth.accounts')).toEqual([{ did: user.did }])
    Object.assign(service, { isDown: false, asked: 0 })
    for (const tab of [page, other]) {
      await inPage(tab, '[auth.accounts[0].handle, changes.length]').toEqual([user.handle, 2])
    }
    expect(service.asked).toBe(1)
  })

  test('a new handle shows after a day, and no load before that asks', async () => {
    const { service, page, user, signIn, openLater } = await setUp()
    await signIn()
    await page.close()
    const handle = await rename(user)
    const early = await openLater(23 * HOUR_MS)
    await sleep(QUIET_MS)
    expect(service.asked).toBe(1)
    await early.close()

    const tabs = await Promise.all([openLater(25 * HOUR_MS), openLater(25 * HOUR_MS)])
    for (const tab of tabs) await inPage(tab, 'auth.accounts').toEqual([{ did: user.did, handle }])
    expect(service.asked).toBe(2)
  })

  test('an outage keeps the handle, and one that no longer points back is dropped', async () => {
    const { service, page, user, signIn, openLater } = await setUp()
    await signIn()
    await page.close()
    service.isDown = true
    const tab = await openLater(25 * HOUR_MS)
    // The second failure is counted only after the first is stored.
    await inPage(tab, 'storeOf("accounts").get(auth.session.did)').toMatchObject({ misses: 2, handle: user.handle })
    await tab.close()

    service.isDown = false
    await pds.updateDid(user.did, { alsoKnownAs: [`at://${(await pds.createAccount()).handle}`] })
    await inPage(await openLater(26 * HOUR_MS), 'auth.accounts').toEqual([{ did: user.did }])
  })

  test('a refresh brings a new handle after an hour', async () => {
    const { page, user, signIn, openLater } = await setUp()
    await signIn()
    await page.close()
    const handle = await rename(user)
    const tab = await openLater(2 * HOUR_MS)
    expect(await tab.evaluate('outcomeOf(whoAmI())')).toBe(user.did)
    await inPage(tab, 'auth.accounts').toEqual([{ did: user.did, handle }])
  })
}

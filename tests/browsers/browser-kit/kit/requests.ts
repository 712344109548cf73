import { expect, test } from 'vitest'
import { expireToken, shiftClock, started } from '../support/site.ts'

export function requestTests({ pds, site, newPage }) {
  const GET_SESSION = { path: '/xrpc/com.atproto.server.getSession', isRefresh: false, status: 200 }

  test("after a reload, the app's own request is the first, and passes at once", async () => {
    const page = await newPage()
    const { did } = await site.signIn(page)
    await page.reload()
    await started(page).toEqual([did, did])
    expect(await page.evaluate('whoAmI().then(() => requests)')).toEqual([GET_SESSION])
    expect(await page.evaluate('auth.session.serverMetadata.token_endpoint')).toBe(`${pds.pdsUrl}/oauth/token`)

    // The server's metadata is kept while the token is good, and no longer.
    for (const [minutes, paths] of [
      [50, []],
      [70, ['/.well-known/oauth-authorization-server']],
    ]) {
      await page.goto(site.url('/by-hand'))
      await page.evaluate(shiftClock, minutes * 60_000)
      expect(await page.evaluate('start().then(() => requests.map(({ path }) => path))')).toEqual(paths)
    }
  })

  test('so it is after a refresh that came when the stored metadata had lapsed', async () => {
    const page = await newPage()
    const { did } = await site.signIn(page)
    await expireToken(page)
    await page.evaluate(() => {
      const name = Object.keys(localStorage).find((key) => key.includes(' servers '))
      localStorage[name] = localStorage[name].replace(/"until":\d+/, '"until":1')
      return whoAmI()
    })
    await page.reload()
    await started(page).toEqual([did, did])
    expect(await page.evaluate('whoAmI().then(() => requests)')).toEqual([GET_SESSION])
  })

  test('offline, and while the server fails or hangs, init() gives the session and the account stays', async () => {
    const page = await newPage()
    const { did } = await site.signIn(page)
    await expireToken(page)
    const openCold = async () => {
      await page.goto(site.url('/by-hand'))
      await page.evaluate('localStorage.clear()')
    }

    await openCold()
    await page.setOfflineMode(true)
    expect(await page.evaluate('start()')).toBe(did)
    expect(await page.evaluate('outcomeOf(whoAmI())')).toMatchObject({ remedy: 'retry' })
    await page.setOfflineMode(false)

    let answer
    await page.setRequestInterception(true)
    page.on('request', (request) =>
      answer && !request.url().startsWith(site.url()) ? answer(request) : request.continue(),
    )
    answer = (request) => request.respond({ status: 503, headers: { 'access-control-allow-origin': '*' }, body: '' })
    await openCold()
    expect(await page.evaluate('start()')).toBe(did)
    expect(await page.evaluate('outcomeOf(whoAmI())')).toMatchObject({ remedy: 'retry' })

    answer = () => {}
    await openCold()
    expect(await page.evaluate('start()')).toBe(did)

    answer = undefined
    await openCold()
    expect(await page.evaluate('start().then(() => outcomeOf(whoAmI()))')).toBe(did)

    await page.setOfflineMode(true)
    expect(await page.evaluate('auth.signOut().then(() => [changes.at(-1), auth.accounts])')).toEqual(['nobody', []])
  })

  test.each([10, -10])('a page whose clock is %i minutes off signs in, reloads and refreshes', async (minutes) => {
    const page = await newPage()
    await page.evaluateOnNewDocument(shiftClock, minutes * 60_000)
    const { did } = await site.signIn(page)
    expect(Math.round(((await page.evaluate('Date.now()')) - Date.now()) / 300_000) * 5).toBe(minutes)
    await expireToken(page)
    await page.reload()
    await started(page).toEqual([did, did])
    expect(await page.evaluate('outcomeOf(whoAmI())')).toBe(did)
    expect(await page.evaluate('requests.findLast(({ isRefresh }) => isRefresh).status')).toBe(200)
  })

  test('a stream and an async iterable arrive whole', async () => {
    const page = await newPage()
    await site.signIn(page)
    const blobs = await page.evaluate(async () => {
      const chunk = (byte) => new Uint8Array(50_000).fill(byte)
      const iterable = (async function* () {
        yield* [chunk(1), chunk(2)]
      })()
      const upload = async (body) => {
        const init = { method: 'POST', body, headers: { 'content-type': 'application/octet-stream' } }
        return (await (await auth.session.fetchHandler('/xrpc/com.atproto.repo.uploadBlob', init)).json()).blob
      }
      const whole = new Blob([chunk(1), chunk(2)])
      return [await upload(whole), await upload(whole.stream()), await upload(iterable)]
    })
    // The reference is a hash of the bytes.
    expect(blobs[0]).toMatchObject({ size: 100_000, ref: { $link: expect.any(String) } })
    expect(blobs).toEqual([blobs[0], blobs[0], blobs[0]])
  })
}

import { beforeAll, expect, test } from 'vitest'
import { approve } from '../../../../demo/approve.ts'
import { inPage } from '../support/browsers.ts'
import { bundle, started } from '../support/site.ts'

export function redirectTests({ name, pds, site, newPage }) {
  let routers: string
  beforeAll(async () => {
    routers = await bundle('routers.js')
  })

  /** Calls signIn(), answers the PDS without the browser, and gives the response and where it was to go. */
  async function answer(page, user) {
    await started(page).toBeDefined()
    const [authorizeUrl, redirect_uri] = await page.evaluate(
      (handle) =>
        new Promise((resolve) => {
          const authorize = auth.client.authorize.bind(auth.client)
          auth.client.authorize = async (input, options) => {
            resolve([`${await authorize(input, options)}`, options.redirect_uri])
            await new Promise(() => {})
          }
          void auth.signIn(handle)
        }),
      user.handle,
    )
    const params = await approve(authorizeUrl, user)
    await page.goto(`${pds.pdsUrl}/robots.txt`)
    return { params, redirect_uri }
  }

  const open = (page, url) => page.evaluate((url) => location.assign(url), url)

  async function expectNoTrace(page, params) {
    const kept = await page.evaluate('JSON.stringify([history.state, navigation.entries().map(({ url }) => url)])')
    expect(kept).not.toContain(params.get('state'))
  }

  const IN_EVERY_BROWSER = [
    ['Vue Router', '/#/inbox?tab=2', '/inbox?tab=2'],
    ['Vue Router with a redirect', '/#/inbox', '/inbox'],
    ['React Router', '/', '/'],
  ]
  const VARIANTS = [
    ['Vue Router with #!', '/#!/inbox', '/inbox'],
    ['Vue Router with a redirect that quotes the route', '/#/inbox', '/inbox'],
    ['Vue Router without a hash', '/', '/'],
    ['React Router', '/#/inbox?tab=2', '/inbox?tab=2'],
    ['React Router with a login guard', '/#/login', '/login'],
  ]
  const cases = name === 'Chromium' ? [...IN_EVERY_BROWSER, ...VARIANTS] : IN_EVERY_BROWSER

  test.each(cases)('%s, made first, signs in and returns to %s', async (router, path, route) => {
    const [origin, page, user] = [await site.another({ router }, routers), await newPage(), await pds.createAccount()]
    await page.goto(origin + path)
    const { params } = await answer(page, user)
    await open(page, `${origin}/#${params}`)
    await started(page).toEqual([user.did, user.did])
    await inPage(page, '[location.href, routeNow()]').toEqual([origin + path, route])
    await expectNoTrace(page, params)
    // A router rewrites the entry that it leaves, from its own memory.
    await page.evaluate('goTo("/search")')
    await expectNoTrace(page, params)
    expect(await page.evaluate('outcomeOf(createBrowserAuth(options).init())')).toBe(user.did)
  })

  test("under a hash router, a refusal and a spent response are reported, and the app's routes are left", async () => {
    const origin = await site.another({ router: 'Vue Router' }, routers)
    const [page, user] = [await newPage(), await pds.createAccount()]
    await page.goto(`${origin}/#/inbox`)
    const { params } = await answer(page, { ...user, deny: true })
    await open(page, `${origin}/#${params}`)
    await inPage(page, '[window.started?.[0].code, routeNow()]').toEqual(['authorization_denied', '/inbox'])

    // As after a reload that came before init().
    await open(page, `${origin}/again#/${params}`)
    await inPage(page, '[window.started?.[0].code, location.href]').toEqual(['state_unknown', `${origin}/again#/`])

    for (const [index, hash] of ['#/search?state=x&code=y&iss=z', '#/state=CA&code=5'].entries()) {
      await page.goto(`${origin}/${index}${hash}`)
      await started(page).toEqual(['nobody', 'nobody'])
      expect(await page.evaluate('location.hash')).toBe(hash)
    }
  })

  test('a response that is of no pending sign-in is reported after a redirect too', async () => {
    const [origin, page] = [await site.another({ router: 'Vue Router with a redirect' }, routers), await newPage()]
    await page.goto(`${origin}/#${new URLSearchParams({ state: 'lost', code: 'cod-1', iss: pds.pdsUrl })}`)
    await inPage(page, 'window.started?.[0].code').toBe('state_unknown')
  })

  test('a second auth, as from an effect under strict mode, leaves the response to the first', async () => {
    const [page, user] = [await newPage(), await pds.createAccount()]
    await page.goto(site.url('/by-hand?first'))
    const authorizeUrl = await page.evaluate(async (handle) => `${await auth.client.authorize(handle)}`, user.handle)
    await page.goto(site.url(`/by-hand#${await approve(authorizeUrl, user)}`))
    const outcomes = await page.evaluate('Promise.all([start(), outcomeOf(createBrowserAuth(options).init())])')
    expect(outcomes).toEqual([user.did, expect.toBeOneOf(['nobody', user.did])])
  })

  const deployedAt = (path) => ({
    clientMetadata: {
      client_id: 'https://app.example.com/client.json',
      redirect_uris: ['com.example.app:/native', `https://app.example.com${path}`],
      scope: 'atproto',
    },
  })

  async function signInAt(page, url) {
    const user = await pds.createAccount()
    await page.goto(url)
    const { params, redirect_uri } = await answer(page, user)
    return { user, params, redirect_uri }
  }

  test("in development the callback goes to the deployed redirect's path, and 0.2.0's sessions stay", async () => {
    const [origin, page] = [await site.another(deployedAt('/notes/')), await newPage()]
    const earlier = await signInAt(page, `${origin}/?released`)
    await open(page, `${origin}/?released#${earlier.params}`)
    await started(page).toEqual([earlier.user.did, earlier.user.did])

    await page.goto(`${origin}/notes/7`)
    await started(page).toEqual(['nobody', 'nobody'])
    const { user, params, redirect_uri } = await signInAt(page, `${origin}/notes/7`)
    expect(redirect_uri).toBe(`${origin}/notes/`)
    await open(page, `${redirect_uri}#${params}`)
    await started(page).toEqual([user.did, user.did])
    const refresh = 'auth.session.getTokenInfo(true).then(({ sub }) => [sub, location.pathname])'
    expect(await page.evaluate(refresh)).toEqual([user.did, '/notes/7'])

    const underRoot = (options) => outcomeOf(createBrowserAuth({ ...window.options, ...options }).init())
    expect(await page.evaluate(underRoot, deployedAt('/'))).toBe(earlier.user.did)
  })

  test('a session that 0.2.0 stored under a root redirect opens and refreshes', async () => {
    const [origin, page] = [await site.another(deployedAt('/')), await newPage()]
    const { user, params } = await signInAt(page, `${origin}/?released`)
    await open(page, `${origin}/?released#${params}`)
    await started(page).toEqual([user.did, user.did])
    expect(await page.evaluate('"ended" in auth')).toBe(false)
    await page.goto(origin)
    await started(page).toEqual([user.did, user.did])
    expect(await page.evaluate('auth.accounts')).toEqual([{ did: user.did, handle: user.handle }])
    expect(await page.evaluate('auth.session.getTokenInfo(true).then(({ sub }) => sub)')).toBe(user.did)
    await inPage(page, 'storeOf("accounts").get(auth.session.did)').toEqual({
      did: user.did,
      handle: user.handle,
      checkedAt: expect.any(Number),
    })
  })
}

import { expect, onTestFinished, test } from 'vitest'
import { approve } from '../../../../demo/approve.ts'
import { serve } from '../../../support/ports.ts'
import { answerPdsForm, press, type } from '../support/browsers.ts'
import { started } from '../support/site.ts'

export function signInTests({ pds, site, newPage, publish }) {
  test('moves from localhost, returns to where it began, and leaves no code behind', async () => {
    const [page, user, path] = [await newPage(), await pds.createAccount(), '/posts/7?tab=likes#reply']
    await page.evaluate((url) => location.assign(url), site.url(path).replace('127.0.0.1', 'localhost'))
    await started(page).toEqual(['nobody', 'nobody'])
    expect(await page.evaluate('location.href')).toBe(site.url(path))

    await page.evaluate((handle) => void auth.signIn(handle), user.handle)
    await answerPdsForm(page, user)
    await started(page).toEqual([user.did, user.did])
    expect(await page.evaluate('location.href')).toBe(site.url(path))
    expect(await page.evaluate('auth.session.getTokenInfo().then(({ scope }) => scope)')).toContain('blob:*/*')
    expect(await page.evaluate('storeOf("states").keys()')).toEqual([])
    const history = await page.evaluate('navigation.entries().map(({ url }) => url)')
    expect(new Set(history)).toEqual(new Set([site.url(path)]))
  })

  test('two calls of init() redeem the code once, and a hash route comes back without another load', async () => {
    const [page, user] = [await newPage(), await pds.createAccount()]
    await page.goto(site.url('/by-hand'))
    const begin = async (handle, state) => `${await auth.client.authorize(handle, { state })}`
    const params = await approve(await page.evaluate(begin, user.handle, site.url('/#/inbox?state=CA&code=5')), user)
    await page.goto(site.url(`/#${params}`))
    await started(page).toEqual([user.did, user.did])
    expect(await page.evaluate('location.hash')).toBe('#/inbox?state=CA&code=5')
    expect(await page.evaluate('requests.filter(({ path }) => path === "/oauth/token")')).toMatchObject([
      { status: 200 },
    ])
    expect(await page.evaluate('auth.init().then((session) => session === auth.session)')).toBe(true)
    expect(await page.evaluate('changes')).toEqual([user.did])

    await page.reload()
    await started(page).toEqual([user.did, user.did])
    expect(await page.evaluate('location.hash')).toBe('#/inbox?state=CA&code=5')

    // The same answer again, as from a bookmark.
    await page.goto(site.url(`/again#${params}`))
    await started(page).toMatchObject([{ code: 'state_unknown' }, { code: 'state_unknown' }])
    expect(await page.evaluate('Promise.all([location.hash, outcomeOf(whoAmI())])')).toEqual(['', user.did])
  })

  test('refused consent is reported once, at returnTo, and the earlier account stays', async () => {
    const page = await newPage()
    const [{ did }, other] = [await site.signIn(page), await pds.createAccount()]
    await page.evaluate((handle) => void auth.signIn(handle, { returnTo: '/settings' }), other.handle)
    await answerPdsForm(page, other, 'Deny access')
    const denied = { name: 'OAuthCallbackError', code: 'authorization_denied', error: 'access_denied' }
    await started(page).toMatchObject([denied, denied])
    expect(await page.evaluate('[location.href, auth.session.did]')).toEqual([site.url('/settings'), did])
    expect(await page.evaluate('start()')).toBe(did)
  })

  test('a deployed app signs in with its metadata, and the same code runs on loopback', async () => {
    const origin = 'https://app.lab.internal'
    const clientMetadata = {
      client_id: `${origin}/oauth-client-metadata.json`,
      redirect_uris: ['https://www.lab.internal/', `${origin}/callback`],
      scope: 'atproto account:email',
      grant_types: ['authorization_code', 'refresh_token'],
      response_types: ['code'],
      token_endpoint_auth_method: 'none',
      dpop_bound_access_tokens: true,
    }
    await pds.registerClient(clientMetadata)
    publish('app.lab.internal', site.listenerFor({ clientMetadata }))
    const [page, user] = [await newPage(), await pds.createAccount()]
    await page.goto(`${origin}/start`)
    await page.evaluate(
      (handle) => void auth.signIn(handle, { scope: ['atproto'], prompt: ['x', 'login'] }),
      user.handle,
    )
    await answerPdsForm(page, user)
    await started(page).toEqual([user.did, user.did])
    const scopeAndPage = 'auth.session.getTokenInfo(true).then(({ scope }) => [scope, location.href])'
    expect(await page.evaluate(scopeAndPage)).toEqual(['atproto', `${origin}/start`])

    const initWith = (options) => outcomeOf(createBrowserAuth(options).init())
    const elsewhere = { clientMetadata: { ...clientMetadata, redirect_uris: ['https://www.lab.internal/'] } }
    expect((await page.evaluate(initWith, {})).message).toContain(`clientMetadata option is needed on ${origin}`)
    expect((await page.evaluate(initWith, elsewhere)).message).toContain(`redirect_uris has no address on ${origin}`)

    await page.goto(site.url())
    const metadataFor = (clientMetadata) => createBrowserAuth({ clientMetadata }).client.clientMetadata
    expect(await page.evaluate(metadataFor, clientMetadata)).toMatchObject({
      client_id: expect.stringMatching(/^http:\/\/localhost\?/),
      scope: clientMetadata.scope,
      redirect_uris: [site.url()],
    })
  })

  test('bad input is refused by name, before any request', async () => {
    const page = await newPage()
    await page.goto(site.url())
    const faults = await page.evaluate(() =>
      Promise.all(
        [
          ...['//other.example', 'javascript:1', `blob:${location.origin}/x`].map((returnTo) =>
            auth.signIn('kim.test', { returnTo }),
          ),
          auth.signIn(''),
          auth.switchAccount(`did:plc:${'a'.repeat(24)}`),
          auth.signOut('kim.test'),
          createBrowserAuth().signIn('kim.test'),
          createBrowserAuth({ scope: 'repo:*' }).init(),
          auth.signOut(),
        ].map(async (call) => (await outcomeOf(call)).code ?? 'passed'),
      ),
    )
    expect(faults).toEqual([
      ...['argument_invalid', 'argument_invalid', 'argument_invalid', 'input_invalid', 'session_not_found'],
      ...['argument_invalid', 'handle_resolver_missing', 'config_invalid', 'passed'],
    ])
    expect(await page.evaluate('requests')).toEqual([])
  })

  test("an entryway's URL signs in, although its 404 for resource metadata has no CORS header", async () => {
    // The reference PDS is its own authorization server. So its first answer for that document is withheld, by a
    // server of ours that the browser really asks.
    const entryway = await serve((_request, response) => response.writeHead(404).end())
    onTestFinished(entryway.close)
    const [page, user] = [await newPage(), await pds.createAccount()]
    await page.goto(site.url('/by-hand'))
    await page.evaluate(
      (pdsUrl, entrywayUrl) => {
        const send = (url, init) =>
          fetch(url.replace(/^.*(?=\/\.well-known\/oauth-protected-resource)/, entrywayUrl), init)
        void createBrowserAuth({ ...options, fetch: send }).signIn(pdsUrl, { returnTo: '/' })
      },
      pds.pdsUrl,
      entryway.url,
    )
    await press(page, 'Sign in')
    await type(page, 'input[name=username]', user.handle)
    await answerPdsForm(page, user)
    await started(page).toEqual([user.did, user.did])
    expect(await page.evaluate('auth.accounts')).toEqual([{ did: user.did, handle: user.handle }])
  })
}

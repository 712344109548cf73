// The code of the guides, as it is typed, on the reference PDS. The one edit points createAuth() at that network.
import { createAuth } from 'atproto-oauth-core/server'
import { describe, expect, test, vi } from 'vitest'
import { runExample } from '../support/manual-examples.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { alertOf, visit } from '../support/visitor.ts'

const ORIGIN = 'http://127.0.0.1:3000'
const POSTING = 'repo:app.bsky.feed.post?action=create'

const pds = useReferencePds()

function example(guide: string, phrase: string, given = {}) {
  const onLocalNetwork = (code: string) =>
    code.replace('createAuth({', `$& ...${JSON.stringify(pds.clientOptions)},`).replace("'app.db'", "':memory:'")
  return runExample(`guides/${guide}.md`, phrase, given, onLocalNetwork)
}

const newAuth = (options = {}) => createAuth({ origin: ORIGIN, ...pds.clientOptions, ...options })
const pathOf = ({ location }) => new URL(location, ORIGIN).pathname

/** The same browser, at a route of the guide's. */
const at = (browser, route) => browser.on({ origin: ORIGIN, handle: route })

async function signedIn(auth, user?) {
  const person = user ?? (await pds.createAccount())
  const browser = visit(auth)
  expect((await browser.signIn(person)).status).toBe(303)
  return { browser, user: person, did: person.did }
}

describe('protect a route', () => {
  test('a stranger signs in, and comes back to the page that they asked for', async () => {
    const auth = newAuth()
    const { GET } = await example('protect-a-route', 'function GET', { auth })
    const [browser, user] = [visit(auth), await pds.createAccount()]

    const turnedAway = await at(browser, GET).get('/notes?page=2')
    expect([turnedAway.status, pathOf(turnedAway)]).toEqual([303, '/oauth/sign-in'])
    const returnTo = new URL(turnedAway.location, ORIGIN).searchParams.get('returnTo')
    const back = await browser.signIn(user, { returnTo })
    expect(new URL(back.location, ORIGIN).href).toBe(`${ORIGIN}/notes?page=2`)

    const page = await at(browser, GET).get('/notes')
    expect([page.text, page.headers.get('cache-control')]).toEqual([`Notes of ${user.did}`, 'private, no-store'])
  })

  test("a form needs a login, and the app's own origin", async () => {
    const auth = newAuth()
    const { POST } = await example('protect-a-route', 'function GET', { auth })
    const { browser, did } = await signedIn(auth)

    expect((await at(visit(auth), POST).post('/notes')).status).toBe(401)
    expect((await at(browser, POST).post('/notes', {}, { origin: 'http://127.0.0.1:3001' })).status).toBe(403)
    expect((await at(browser, POST).post('/notes')).text).toBe(`Saved for ${did}`)
  })
})

describe('users and invitations', () => {
  async function invitingApp() {
    const app = await example('users-and-invitations', 'addInvitedUser')
    async function joinWith(code: string, user, browser = visit(app.auth)) {
      const begun = await at(browser, app.join).post('/join', { handle: user.handle, code })
      return browser.approve(begun.location, user)
    }
    return { ...app, joinWith }
  }

  test('a code admits one account, which is welcomed until it has a name', async () => {
    const { auth, db, createInvite, findUser, joinWith } = await invitingApp()
    const [member, other] = await Promise.all([pds.createAccount(), pds.createAccount()])
    const code = createInvite()

    expect(pathOf(await joinWith(code, member))).toBe('/welcome')
    expect(pathOf(await visit(auth).signIn(member))).toBe('/welcome')
    db.prepare('UPDATE users SET name = ?').run('Kim')
    expect(pathOf(await visit(auth).signIn(member))).toBe('/')

    expect((await joinWith(code, other)).status).toBe(403)
    expect(findUser(other.did)).toBeUndefined()
  })

  test('without a code nobody gets in, by either form, and no grant is left', async () => {
    const { auth, createInvite, joinWith } = await invitingApp()
    const [browser, stranger] = [visit(auth), await pds.createAccount()]
    createInvite()

    for (const refused of [await browser.signIn(stranger), await joinWith('a guess', stranger, browser)]) {
      expect([refused.status, alertOf(refused.text)]).toEqual([403, 'You need an invitation that nobody has used yet.'])
    }
    expect(await browser.did()).toBeUndefined()
    await (await auth.client).idle()
    expect(await pds.countGrants(stranger.did)).toBe(0)
  })

  test('a deleted account is signed out, and its code does not admit it again', async () => {
    const { auth, createInvite, deleteUser, joinWith } = await invitingApp()
    const { deleteAccount } = await example('devices', 'deleteAccount', { auth, deleteUser })
    const [browser, member, code] = [visit(auth), await pds.createAccount(), createInvite()]
    await joinWith(code, member, browser)
    expect(await browser.did()).toBe(member.did)

    await deleteAccount(member.did)
    expect([await browser.did(), await auth.listLogins(member.did)]).toEqual([undefined, []])
    expect(await pds.countGrants(member.did)).toBe(0)
    expect((await joinWith(code, member)).status).toBe(403)
  })

  test('the name comes from the profile, and the email address needs its scope', async () => {
    const { fetchProfile } = await example('users-and-invitations', 'fetchProfile')
    const { browser, user, did } = await signedIn(newAuth({ scope: 'atproto account:email repo:*' }))
    const session = await browser.session()
    expect(await fetchProfile(session)).toEqual({ name: undefined, email: expect.stringContaining('@') })

    await session!.fetchHandler('/xrpc/com.atproto.repo.putRecord', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({
        repo: did,
        collection: 'app.bsky.actor.profile',
        rkey: 'self',
        record: { displayName: 'Kim' },
      }),
    })
    const withoutScope = await signedIn(newAuth(), user)
    expect(await fetchProfile(await withoutScope.browser.session())).toEqual({ name: 'Kim', email: undefined })
  })
})

test('scopes: the optional one is asked for later, and a second device keeps it', async () => {
  const { auth, mayPost, askToPost } = await example('scopes', 'askToPost')
  const { browser, user } = await signedIn(auth)
  const session = await browser.session()
  expect(await mayPost(session)).toBe(false)

  const begun = await at(browser, (request) => askToPost(request, session)).post('/permission')
  expect(pathOf(await browser.approve(begun.location, user))).toBe('/compose')
  expect(await mayPost(await browser.session())).toBe(true)

  const phone = await signedIn(auth, user)
  expect(await mayPost(await phone.browser.session())).toBe(true)
})

test('background work: posts for somebody who signed out, and reports those who took its access away', async () => {
  const auth = newAuth({ scope: `atproto ${POSTING}`, revokeOnSignOut: false })
  const [revoked, narrowed, away] = await Promise.all([signedIn(auth), signedIn(auth), signedIn(auth)])
  await signedIn(auth, { ...narrowed.user, scope: 'atproto' })
  await pds.revokeSessions(revoked.did)
  await away.browser.signOut()
  await pds.expireAccessTokens(away.did)

  const [askToSignInAgain, exit] = [vi.fn(), vi.fn()]
  const dids = [revoked.did, narrowed.did, away.did]
  await example('background-work', 'postGreeting', { auth, dids, askToSignInAgain, process: { exit } })

  expect(await Promise.all(dids.map(pds.postsOf))).toEqual([[], [], ['Good morning']])
  expect(askToSignInAgain.mock.calls).toEqual([[revoked.did], [narrowed.did]])
  expect(exit).toHaveBeenCalledOnce()
})

test('a further account is connected to the person who began it, who stays signed in', async () => {
  const addConnectionIfNew = vi.fn()
  const { auth, POST } = await example('connect-an-account', 'login: false', { addConnectionIfNew })
  const [owner, further, late] = await Promise.all([pds.createAccount(), pds.createAccount(), pds.createAccount()])
  const browser = visit(auth)
  const begin = ({ handle }) => at(browser, POST).post('/connect', { handle })
  expect((await begin(further)).status).toBe(401)

  await browser.signIn(owner)
  expect(pathOf(await browser.approve((await begin(further)).location, further))).toBe('/accounts')
  expect(await browser.did()).toBe(owner.did)
  expect(await auth.listLogins(further.did)).toEqual([])

  const begun = await begin(late)
  await browser.signOut()
  expect((await browser.approve(begun.location, late)).status).toBe(403)
  expect(addConnectionIfNew.mock.calls).toEqual([[owner.did, further.did]])

  const session = await (await auth.client).restore(further.did)
  const account = await session.fetchHandler('/xrpc/com.atproto.server.getSession')
  expect(await account.json()).toMatchObject({ did: further.did })
})

test("devices: a person sees their browsers, and can end their own but nobody else's", async () => {
  const auth = newAuth()
  const { listDevices, endDevice } = await example('devices', 'listDevices', { auth })
  const [laptop, stranger] = await Promise.all([signedIn(auth), signedIn(auth)])
  const phone = await signedIn(auth, laptop.user)
  expect((await at(visit(auth), listDevices).get('/devices')).status).toBe(401)

  const devices = JSON.parse((await at(laptop.browser, listDevices).get('/devices')).text)
  expect(devices.map(({ current }) => current).sort()).toEqual([false, true])
  const { id } = devices.find(({ current }) => !current)

  expect((await at(stranger.browser, endDevice).post('/devices', { id })).status).toBe(404)
  expect((await at(laptop.browser, endDevice).post('/devices', { id }, {})).status).toBe(403)
  expect(await phone.browser.did()).toBe(laptop.did)
  expect((await at(laptop.browser, endDevice).post('/devices', { id })).status).toBe(204)
  expect([await laptop.browser.did(), await phone.browser.did()]).toEqual([laptop.did, undefined])
})

test('your own page: the built-in one takes the name, the logo and the words', async () => {
  const { auth } = await example('your-own-page', 'Notizen')
  const { text } = await visit(auth).get('/oauth/sign-in')
  for (const part of ['lang="de"', 'Bei Notizen anmelden', 'Weiter mit Bluesky', '/logo.svg', '#7a3ff2']) {
    expect(text).toContain(part)
  }
})

test('a front end: "who am I" gives the account, or a 401', async () => {
  const auth = newAuth()
  const { whoAmI } = await example('front-end', 'whoAmI', { auth })
  const { browser, user } = await signedIn(auth)
  expect(JSON.parse((await at(browser, whoAmI).get('/api/me')).text)).toEqual({ did: user.did, handle: user.handle })

  await browser.signOut()
  const { status, text } = await at(browser, whoAmI).get('/api/me')
  expect([status, JSON.parse(text)]).toEqual([401, { error: 'not_signed_in' }])
})

// Sign-outs, sign-ins and callbacks that meet each other, or a refresh in flight.
import { OAuthCallbackError, TokenRevokedError } from 'atproto-oauth-core'
import { describe, expect, test, vi } from 'vitest'
import { approve } from '../../demo/approve.ts'
import { fail, failureOf, GET_SESSION } from '../support/app.ts'
import { anotherProcess, heldAnswer, sharedLock } from '../support/faults.ts'
import { signIn, useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()

/** A session whose refresh has reached the server, and whose answer has not come back. */
async function refreshInFlight(timeouts = {}) {
  const lock = sharedLock()
  const first = await pds.signedIn(lock)
  const app = pds.app({ sessions: first.sessions, ...lock, timeouts })
  const answer = heldAnswer()
  app.intercept('refresh', answer.interceptor)
  const outcome = app.client.restore(first.did, true).catch((error) => error)
  await answer.arrived
  return { ...first, app, lock, outcome, release: answer.release }
}

describe.each([
  ['the same process', 'waiting for it'],
  ['the same process', 'after its deadline'],
  ['another process', 'after its deadline'],
  ['a process with no shared lock', 'before it'],
])('against a refresh in flight, from %s and %s', (where, when) => {
  async function race(act: (rival: any, user: any) => Promise<unknown>) {
    const flight = await refreshInFlight(when === 'after its deadline' ? { token: 1500 } : {})
    const { sessions, lock, user, release } = flight
    const library = where === 'the same process' ? undefined : await anotherProcess()
    const rival = pds.app({ sessions, library, ...(when !== 'before it' && lock) })
    const acting = act(rival, user)
    if (when === 'waiting for it') {
      await vi.waitFor(() => expect(lock.names.filter((name) => name.endsWith(user.did))).toHaveLength(3), 20_000)
    } else await acting
    release()
    await Promise.all([acting, flight.outcome])
    // The loser's last word is to revoke what it got.
    if (when !== 'waiting for it') await vi.waitFor(() => expect(flight.app.sentOf('revoke')).toHaveLength(1), 20_000)
    return { ...flight, rival }
  }

  test('a sign-out wins', async () => {
    const { app, did, sessions } = await race((rival, user) => rival.client.revoke(user.did))
    expect(await failureOf(app.client.restore(did))).toMatchObject({ remedy: 'sign_in' })
    await vi.waitFor(async () => expect([sessions.texts.size, await pds.countGrants(did)]).toEqual([0, 0]), 5000)
  })

  test('a new sign-in wins', async () => {
    const { app, rival, did, sessions } = await race(signIn)
    expect(sessions.record(did).tokenSet).toEqual(rival.events.updated[0].tokenSet)
    expect((await (await app.client.restore(did)).fetchHandler(GET_SESSION)).status).toBe(200)
    await vi.waitFor(async () => expect(await pds.countGrants(did)).toBe(1), 5000)
  })
})

test('a hung refresh frees the lock at its deadline, and its late answer is saved', async () => {
  const { app, did, session, lock, outcome, release, sentOf } = await refreshInFlight({ token: 1500 })
  expect(await outcome).toMatchObject({ code: 'timeout', retryable: true })
  expect(lock.held.size).toBe(0)
  // This request finds its token rejected, and must not send the spent one.
  const asked = lock.names.length
  const request = session.fetchHandler(GET_SESSION)
  await vi.waitFor(() => expect(lock.names.length).toBeGreaterThan(asked), { timeout: 5000, interval: 5 })
  release()
  expect((await request).status).toBe(200)
  expect([sentOf('refresh'), await pds.countGrants(did)]).toEqual([[], 1])
  expect(app.events.updated.length).toBe(1)
})

test('a late answer does not undo a sign-out, though a lagging replica still has the session', async () => {
  const { app, did, sessions, outcome, release } = await refreshInFlight({ token: 1500 })
  await outcome
  sessions.stale = new Map(sessions.texts)
  await app.client.revoke(did)
  release()
  await vi.waitFor(() => expect(app.sentOf('revoke')).toHaveLength(2), 20_000)
  expect(sessions.texts.size).toBe(0)
  await expect(app.client.restore(did)).rejects.toBeInstanceOf(TokenRevokedError)
})

describe('hooks and listeners', () => {
  test('run after the write and outside the lock, and may call the client', async () => {
    const lock = sharedLock()
    const seen: unknown[] = []
    const app = pds.app({
      ...lock,
      async onUpdate(sub, { tokenSet }) {
        seen.push([lock.held.size, app.sessions.record(sub).tokenSet.access_token === tokenSet.access_token])
        await (seen.length === 1 ? app.client.restore(sub, true) : app.client.revoke(sub))
      },
      onDelete: (sub) => seen.push([lock.held.size, app.sessions.record(sub) === null]),
    })
    await signIn(app, await pds.createAccount())
    await vi.waitFor(() => expect(seen).toEqual(Array(3).fill([0, true])), 10_000)
  })

  test('change nothing when they fail or blank the tokens', async () => {
    const blank = (_sub, { tokenSet }) => Object.assign(tokenSet, { access_token: '', refresh_token: '' }) && fail()
    const { client, session, did, events } = await pds.signedIn({ onUpdate: blank, onDelete: async () => fail() })
    client.addEventListener('updated', fail)
    await session.getTokenInfo(true)
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
    await session.signOut()
    await expect(client.restore(did)).rejects.toBeInstanceOf(TokenRevokedError)
    expect(events.errors.map(({ code }) => code)).toEqual(Array(4).fill('hook_failed'))
  })
})

describe('one callback, twice', () => {
  async function approved(options = {}) {
    const [app, user] = [pds.app(options), await pds.createAccount()]
    return { app, user, params: await approve(await app.client.authorize(user.handle), user) }
  }

  test('at once on one client: both get the session', async () => {
    const { app, params } = await approved()
    const results = await Promise.all([app.client.callback(params), app.client.callback(new URLSearchParams(params))])
    for (const { session } of results) expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
    expect([app.sentOf('code').length, app.events.updated.length]).toEqual([1, 1])
  })

  test('at once in two processes: one exchange, and the session lives', async () => {
    const lock = sharedLock()
    const { app, user, params } = await approved(lock)
    const other = pds.app({ ...lock, sessions: app.sessions, states: app.states, library: await anotherProcess() })
    const results = await Promise.allSettled([app, other].map(({ client }) => client.callback(params)))
    expect(results.map((result: any) => result.reason?.code)).toEqual([undefined, 'state_unknown'])
    expect([other.sentOf('code'), await pds.countGrants(user.did)]).toEqual([[], 1])
  })

  test.each(['a store that forgot it', 'a lagging store'])(
    'later, with %s: refused, session untouched',
    async (how) => {
      const { app, params } = await approved()
      if (how === 'a lagging store') app.states.stale = new Map(app.states.texts)
      const { session } = await app.client.callback(params)
      const error = await failureOf(app.client.callback(params))
      expect(error).toBeInstanceOf(OAuthCallbackError)
      expect([error.code, app.sentOf('code').length]).toEqual(['state_unknown', 1])
      expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
    },
  )
})

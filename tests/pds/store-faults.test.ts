// Stores, locks and processes that misbehave around a real grant.
import { EventEmitter } from 'node:events'
import { createServer } from 'node:http'
import { inspect } from 'node:util'
import { Agent } from '@atproto/api'
import * as library from 'atproto-oauth-core'
import { jsonStore } from 'atproto-oauth-core/web'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { fail, failureOf, GET_SESSION, never, TextRecords } from '../support/app.ts'
import { busyConnection } from '../support/busy-connection.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import {
  anotherCopy,
  anotherProcess,
  failing,
  heldAnswer,
  offline,
  sharedLock,
  skipAhead,
  times,
} from '../support/faults.ts'
import { runExample } from '../support/manual-examples.ts'
import { signIn, useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()
const SHORT = { timeouts: { store: 500, lock: 2000 } }
const statusOf = async (session: library.OAuthSession) => (await session.fetchHandler(GET_SESSION)).status
const soon = (check: () => unknown) => vi.waitFor(check, 20_000)

/** The stored session works in a process that knows nothing else. */
async function expectSurvivesRestart(sessions: TextRecords, did: string, options = {}) {
  const { client } = pds.app({ sessions, ...options, library: await anotherProcess() })
  expect(await statusOf(await client.restore(did, true))).toBe(200)
}

function once(fault: () => unknown) {
  let isFirst = true
  return () => {
    if (!isFirst) return undefined
    isFirst = false
    return fault()
  }
}

describe('two copies of the module in one process', () => {
  test('refresh once, without a requestLock', async () => {
    const app = await pds.signedIn()
    const copy = pds.app({ sessions: app.sessions, library: await anotherCopy() })
    app.sessions.expire(app.did)
    await times(10, (index) => [app, copy][index % 2].client.restore(app.did))
    expect([app.refreshes() + copy.refreshes(), await pds.countGrants(app.did)]).toEqual([1, 1])
    await expectSurvivesRestart(app.sessions, app.did)
  })

  test("recognise each other's errors, class by class", async () => {
    const copy = await anotherCopy()
    expect(copy.OAuthError).not.toBe(library.OAuthError)
    const errors = {
      OAuthResolverError: new copy.OAuthResolverError(''),
      OAuthResponseError: new copy.OAuthResponseError(new Response(), {}),
      OAuthCallbackError: new copy.OAuthCallbackError(new URLSearchParams()),
      TokenRefreshError: new copy.TokenRefreshError('', ''),
      TokenRevokedError: new copy.TokenRevokedError(''),
      TokenInvalidError: new copy.TokenInvalidError(''),
    }
    const names = ['OAuthError', ...Object.keys(errors)]
    for (const [name, error] of Object.entries(errors)) {
      expect(names.filter((other) => error instanceof Reflect.get(library, other))).toEqual(['OAuthError', name])
    }
    class Own extends library.TokenRefreshError {}
    expect([errors.TokenRefreshError instanceof Own, new Error() instanceof library.OAuthError]).toEqual([false, false])
  })

  test('findOAuthError() finds what Agent has wrapped', async () => {
    const { session } = await pds.signedIn({ library: await anotherCopy() })
    await session.signOut()
    const error = await failureOf(new Agent(session).com.atproto.server.getSession())
    expect(error).not.toBeInstanceOf(library.OAuthError)
    expect(library.findOAuthError(error)?.remedy).toBe('sign_in')
    expect(library.findOAuthError(new Error('other'))).toBeUndefined()
  })
})

test.each([false, true])(
  'a cookie that a later sign-in replaced is refused (refreshed before: %s)',
  async (refresh) => {
    const { client, user, sessions, did, sentOf } = await pds.signedIn()
    const cookies = [sessions.texts.get(did)!]
    await client.restore(did, refresh)
    cookies.push(sessions.texts.get(did)!)
    await signIn({ client }, user)
    for (const cookie of cookies) {
      sessions.texts.set(did, cookie)
      expect((await failureOf(client.restore(did).then(statusOf))).code).toBe('session_revoked')
    }
    expect([sentOf('xrpc'), await pds.countGrants(did)]).toEqual([[], 1])
  },
)

describe('an instance that is stopped while another refreshes uses the stored tokens', () => {
  test('stopped in its look-ups', async () => {
    const lock = sharedLock()
    const app = await pds.signedIn(lock)
    const other = pds.app({ sessions: app.sessions, ...lock, library: await anotherProcess() })
    const lookUp = heldAnswer()
    app.intercept('did', lookUp.interceptor)
    app.sessions.expire(app.did)
    const request = statusOf(app.session)
    await lookUp.arrived
    await other.client.restore(app.did)
    lookUp.release()
    expect([await request, app.sentOf('refresh'), await pds.countGrants(app.did)]).toEqual([200, [], 1])
  })

  test('stopped while it signs, under a lease that it has lost', async () => {
    const app = await pds.signedIn({ requestLock: (_name, work) => work() })
    const other = pds.app({ sessions: app.sessions, library: await anotherProcess() })
    app.sessions.expire(app.did)
    const { dpopKey } = (await jsonStore<library.Session>(app.sessions).get(app.did))!
    const keys = Object.getPrototypeOf(dpopKey)
    const signing = vi.spyOn(keys, 'createJwt').mockImplementationOnce(async function (this: unknown, ...args) {
      await other.client.restore(app.did)
      return keys.createJwt.apply(this, args)
    })
    onTestFinished(() => signing.mockRestore())
    expect([await statusOf(app.session), app.sentOf('refresh'), other.refreshes()]).toEqual([200, [], 1])
  })
})

describe('idle()', () => {
  test('waits for a refresh whose caller has left, also in another copy of the module', async () => {
    const { session, sessions, did, intercept } = await pds.signedIn()
    const copy = pds.app({ sessions, library: await anotherCopy() })
    const [answer, caller] = [heldAnswer(), new AbortController()]
    intercept('refresh', answer.interceptor)
    sessions.expire(did)
    const request = failureOf(session.fetchHandler(GET_SESSION, { signal: caller.signal }))
    await answer.arrived
    caller.abort()
    await request
    setTimeout(answer.release, 200)
    await copy.client.idle()
    await expectSurvivesRestart(Object.assign(new TextRecords(), { texts: new Map(sessions.texts) }), did)
  })

  test("ends the manual's shutdown after the save, although a proxy goes on using its connection", async () => {
    const { client, sessions, did, intercept } = await pds.signedIn()
    const server = createServer((_request, response) => response.end()).listen(0, '127.0.0.1')
    await EventEmitter.once(server, 'listening')
    const [answer, exited] = [heldAnswer(), Promise.withResolvers<Map<string, string>>()]
    const process = Object.assign(new EventEmitter(), { exit: () => exited.resolve(new Map(sessions.texts)) })
    await runExample('guides/production.md', 'SIGTERM', { process, server, client })
    intercept('refresh', answer.interceptor)
    client.restore(did, true)
    await answer.arrived
    await busyConnection(server.address().port)
    process.emit('SIGTERM')
    server.on('close', () => setTimeout(answer.release, 200))
    await expectSurvivesRestart(Object.assign(new TextRecords(), { texts: await exited.promise }), did)
  })

  test('makes one last try at what is unsaved, and resolves even if that fails', async () => {
    const { client, sessions, did } = await pds.signedIn()
    sessions.before.set = fail
    await client.restore(did, true)
    await client.idle()
    sessions.before = {}
    await client.idle()
    await expectSurvivesRestart(Object.assign(new TextRecords(), { texts: new Map(sessions.texts) }), did)
  })
})

test('a write that the store acknowledged and lost is written back', async () => {
  const { session, sessions, did, events } = await pds.signedIn()
  const before = sessions.texts.get(did)!
  await session.getTokenInfo(true)
  sessions.texts.set(did, before)
  expect(await statusOf(session)).toBe(200)
  await soon(() => expect(sessions.texts.get(did)).not.toBe(before))
  expect(events.updated).toHaveLength(2)
  await expectSurvivesRestart(sessions, did)
})

test("a second sign-in's write times out, then lands: the stored session works", async () => {
  const { client, user, sessions, did } = await pds.signedIn(SHORT)
  const before = sessions.texts.get(did)
  const wire = Promise.withResolvers<void>()
  sessions.before.set = () => wire.promise
  expect((await failureOf(signIn({ client }, user))).code).toBe('store_failed')
  wire.resolve()
  await soon(() => expect(sessions.texts.get(did)).not.toBe(before))
  expect(await statusOf(await client.restore(did, true))).toBe(200)
})

describe('the fields that the official client does not write', () => {
  const OURS = /"(issued_at|verified_at|client_id|expectedSub|redirectUri|createdAt)"/
  class StrictRecords extends TextRecords {
    override async set(key: string, text: string) {
      if (OURS.test(text)) throw new Error('Unknown column')
      return super.set(key, text)
    }
  }

  test('are left out for a store that refuses them', async () => {
    const [sessions, states] = [new StrictRecords(), new StrictRecords()]
    const { session, did, events } = await pds.signedIn({ sessions, states })
    await session.getTokenInfo(true)
    expect(events.errors).toEqual([])
    await expectSurvivesRestart(sessions, did)
  })

  test('survive a passing fault', async () => {
    const { session, sessions, did } = await pds.signedIn()
    sessions.before.set = failing(1)
    await session.getTokenInfo(true)
    expect(sessions.texts.get(did)).toMatch(OURS)
  })
})

describe('a call that never settles', () => {
  test('get: fails at the deadline, fires its signal, and the next call works', async () => {
    const [sessions, signals] = [new TextRecords(), [] as AbortSignal[]]
    const store = jsonStore(sessions)
    const get = (did: string, { signal }) => signals.push(signal) && store.get(did)
    const { session } = await pds.signedIn({ ...SHORT, sessionStore: { ...store, get } })
    sessions.before.get = once(never)
    expect(await failureOf(statusOf(session))).toMatchObject({ code: 'store_failed', retryable: true })
    expect([signals.at(-1)!.aborted, await statusOf(session), signals.at(-1)!.aborted]).toEqual([true, 200, false])
  })

  test('set: the tokens are saved by the next try', async () => {
    const { session, sessions, did } = await pds.signedIn(SHORT)
    sessions.before.set = once(never)
    await session.getTokenInfo(true)
    await expectSurvivesRestart(sessions, did)
  })

  test("a lock's release: the call and the next go on", async () => {
    const lock = sharedLock()
    const requestLock = (name, work) => lock.requestLock(name, work).then(never)
    const { session, refreshes } = await pds.signedIn({ timeouts: { lock: 300 }, requestLock })
    await session.getTokenInfo(true)
    await session.getTokenInfo(true)
    expect([await statusOf(session), refreshes()]).toEqual([200, 2])
  })

  test("a lock's grant: a retryable error, and a sign-out goes ahead", async () => {
    const { sessions, did } = await pds.signedIn()
    const { client } = pds.app({ sessions, timeouts: { lock: 300 }, requestLock: never })
    expect(await failureOf(client.restore(did, true))).toMatchObject({ code: 'lock_failed', retryable: true })
    await client.revoke(did)
    expect([sessions.texts.size, await pds.countGrants(did)]).toEqual([0, 0])
  })
})

test('twelve requests with a good, unsaved token wait for no write', async () => {
  const { client, session, sessions, did } = await pds.signedIn()
  sessions.before.set = fail
  await session.getTokenInfo(true)
  const wire = Promise.withResolvers<void>()
  const hanging = vi.fn(() => wire.promise)
  sessions.before.set = hanging
  expect(await times(12, () => statusOf(session))).toEqual(Array(12).fill(200))
  await soon(() => expect(hanging).toHaveBeenCalledOnce())
  wire.resolve()
  await client.idle()
  await expectSurvivesRestart(sessions, did)
})

test.each(['hangs', 'cannot get the lock'])(
  'an early refresh that %s: the good token, and one try in 30 s',
  async (fault) => {
    const { sessions, did } = await pds.signedIn()
    const requestLock = vi.fn(fault === 'hangs' ? sharedLock().requestLock : fail)
    const app = pds.app({ sessions, requestLock, library: await anotherProcess() })
    app.intercept('refresh', never)
    const inMs = (ms: number) => new Date(Date.now() + ms).toISOString()
    sessions.editTokens(did, { issued_at: inMs(-3_570_000), expires_at: inMs(29_000) })
    const session = await app.client.restore(did, false)
    expect(await times(5, () => statusOf(session))).toEqual(Array(5).fill(200))
    expect(await times(5, () => statusOf(session))).toEqual(Array(5).fill(200))
    expect(requestLock).toHaveBeenCalledOnce()
    if (fault === 'hangs') return
    skipAhead(31_000)
    sessions.editTokens(did, { expires_at: inMs(29_000) })
    expect([await statusOf(session), requestLock.mock.calls.length]).toEqual([200, 2])
  },
)

test.each([
  ['one read fails', 0, (sessions) => Object.assign(sessions.before, { get: failing(1) })],
  ['every read fails', 1, (sessions) => Object.assign(sessions.before, { get: fail })],
  ['the record is unreadable', 1, (sessions, did) => sessions.texts.set(did, '{"tokenSet":')],
])('signOut() deletes while %s', async (_name, grantsLeft, spoil) => {
  const { session, sessions, did, events } = await pds.signedIn()
  spoil(sessions, did)
  await session.signOut()
  expect([sessions.texts.size, events.deleted.length, await pds.countGrants(did)]).toEqual([0, 1, grantsLeft])
})

describe("a store's error", () => {
  const QUOTES = {
    'in its message': (text: string) => new Error(`Failed query: insert … params: ${text}`),
    'in a property of its cause': (text: string) => new Error('Failed', { cause: { params: [Buffer.from(text)] } }),
    'behind a getter': (text: string) => new DOMException(`Cannot clone ${text}`),
    'in a Map': (text: string) => Object.assign(new Error('Failed'), { params: new Map([['value', text]]) }),
    'in a form': (text: string) => Object.assign(new Error('Failed'), { body: new URLSearchParams({ text }) }),
    'behind more than can be read': (text: string) =>
      Object.assign(new Error('Failed'), { cache: Array.from({ length: 20_000 }, () => ({})), params: [text] }),
    'by value alone': (text: string) => new Error(`Too long: ${JSON.parse(text).tokenSet.refresh_token.slice(0, 20)}`),
  }

  test('is withheld if it quotes the record, and is the cause if not', async () => {
    const { sessions, did } = await pds.signedIn()
    const plain = new Error('Connection closed')
    const set = sessions.set
    for (const makeError of [...Object.values(QUOTES), () => plain]) {
      const { client, events } = pds.app({ sessions })
      const written: string[] = []
      sessions.set = (_key, text) => Promise.reject(written.push(text) && makeError(text))
      await client.restore(did, true)
      const [{ code, cause }] = events.errors
      const printed = inspect(events.errors, { depth: 10, showHidden: true })
      const { tokenSet, dpopJwk } = JSON.parse(written[0])
      for (const secret of [tokenSet.refresh_token.slice(0, 20), dpopJwk.d]) expect(printed).not.toContain(secret)
      expect([code, cause === plain || cause.message]).toEqual([
        'store_failed',
        makeError(written[0]) === plain || expect.stringContaining('withheld'),
      ])
      sessions.set = set
      await client.idle()
    }
  }, 90_000)

  test('that keeps a save from landing is warned of once, without onError', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    onTestFinished(() => warn.mockRestore())
    const { client, sessions, did } = await pds.signedIn({ onError: undefined })
    sessions.before.set = fail
    await client.restore(did, true)
    await client.idle()
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/sessionStore\.set\(\) failed.*onError/)]])
    sessions.before = {}
  })
})

test('a callback with an unknown state costs one read, and no lock', async () => {
  const lock = sharedLock()
  const { client, states } = pds.app(lock)
  const read = vi.fn()
  states.before.get = read
  const error = await failureOf(client.callback(new URLSearchParams({ state: 'unknown', code: 'c', iss: pds.pdsUrl })))
  expect([error.code, read.mock.calls.length, lock.names]).toEqual(['state_unknown', 1, []])
})

test('a new process restores a good token while the authorization server is down', async () => {
  const { sessions, did, session: before } = await pds.signedIn()
  const app = pds.app({ sessions, library: await anotherProcess() })
  const recover = app.intercept('server', offline)
  const session = await app.client.restore(did)
  expect([session.serverMetadata, await statusOf(session)]).toEqual([{ issuer: before.serverMetadata.issuer }, 200])
  recover()
  expect((await app.client.restore(did, true)).serverMetadata).toEqual(before.serverMetadata)
})

test('a second client_id on the same store gets an error that names both, and destroys nothing', async () => {
  const [first, second] = [hostedMetadata('www'), hostedMetadata('preview')]
  const { sessions, did } = await pds.signedIn({ clientMetadata: first })
  const app = pds.app({ sessions, clientMetadata: second })
  const session = await app.client.restore(did)
  app.sent.length = 0
  sessions.expire(did)
  const { code, message } = await failureOf(statusOf(session))
  expect([code, app.sent]).toEqual(['client_id_mismatch', []])
  for (const { client_id } of [first, second]) expect(message).toContain(client_id)
  await expectSurvivesRestart(sessions, did, { clientMetadata: first })
})

// What the official wrappers, and the apps built on them, rely on.
import * as library from 'atproto-oauth-core'
import { describe, expect, test, vi } from 'vitest'
import { fail, failureOf, GET_SESSION } from '../support/app.ts'
import { deferred } from '../support/deferred.ts'
import { didDocument, fakeNetwork, HANDLE, newDid } from '../support/fake/network.ts'

const { OAuthClient, requestLocalLock } = library

describe('a subclass', () => {
  test('overrides restore and revoke, and the core never calls them behind its back', async () => {
    const calls: string[] = []
    class Wrapper extends OAuthClient {
      restore(sub, refresh) {
        calls.push('restore')
        return super.restore(sub, refresh)
      }
      revoke(sub) {
        calls.push('revoke')
        return super.revoke(sub)
      }
    }
    const network = fakeNetwork()
    const app = await network.signedIn({ library: { OAuthClient: Wrapper } })
    await network.signIn(app)
    expect(calls).toEqual([])
    expect((await (await app.client.restore(app.did, true)).fetchHandler(GET_SESSION)).status).toBe(200)
    await app.client.revoke(app.did)
    expect([calls, app.refreshes(), app.sessions.texts.size]).toEqual([['restore', 'revoke'], 1, 0])
  })
})

test('abortRequest leaves a slow sign-in able to finish', async () => {
  const network = fakeNetwork()
  const { client } = network.app()
  const url = await client.authorize(HANDLE)
  await client.abortRequest(url)
  expect((await client.callback(network.server.approve(url, network.did))).session.did).toBe(network.did)
})

test('requestLocalLock takes turns by name, and passes on results and failures', async () => {
  const log: string[] = []
  const { promise: held, resolve: release } = deferred()
  const first = failureOf(requestLocalLock('a', () => held.then(() => log.push('first')).then(fail)))
  const second = requestLocalLock('a', () => log.push('second'))
  await requestLocalLock('b', () => log.push('other name'))
  release()
  expect([(await first).message, await second]).toEqual(['injected fault', 3])
  expect(log).toEqual(['other name', 'first', 'second'])
})

test('both names of each hook are called, with the same arguments', async () => {
  const hooks = { onUpdate: vi.fn(), onSessionUpdated: vi.fn(), onDelete: vi.fn(), onSessionDeleted: vi.fn() }
  const { client, did, sessions } = await fakeNetwork().signedIn(hooks)
  const session = expect.objectContaining({ tokenSet: sessions.record(did).tokenSet })
  await client.revoke(did)
  for (const hook of [hooks.onUpdate, hooks.onSessionUpdated]) expect(hook.mock.calls).toEqual([[did, session]])
  for (const hook of [hooks.onDelete, hooks.onSessionDeleted]) {
    expect(hook.mock.calls).toEqual([[did, expect.any(library.TokenRevokedError)]])
  }
})

describe('client.identityResolver', () => {
  test('gives the DID, the document and the handle, from either', async () => {
    const { app, did } = fakeNetwork()
    const identity = { did, didDoc: didDocument(did), handle: HANDLE }
    for (const input of [HANDLE, did]) expect(await app().client.identityResolver.resolve(input)).toEqual(identity)
  })

  test('gives handle.invalid for a handle that does not point back, and looks again on noCache', async () => {
    const { app, did, handles } = fakeNetwork()
    const { identityResolver } = app().client
    await identityResolver.resolve(did)
    handles.set(HANDLE, newDid())
    expect((await identityResolver.resolve(did)).handle).toBe(HANDLE)
    expect((await identityResolver.resolve(did, { noCache: true })).handle).toBe('handle.invalid')
  })
})

describe("the app's own resolvers", () => {
  test('identityResolver replaces both look-ups', async () => {
    const network = fakeNetwork()
    const { did } = network
    const identityResolver = { resolve: async () => ({ did, didDoc: didDocument(did), handle: HANDLE }) }
    const app = await network.signedIn({ identityResolver, handleResolver: undefined })
    await app.client.restore(did, true)
    expect(app.client.identityResolver).toBe(identityResolver)
    expect([app.refreshes(), app.sentOf('handle'), app.sentOf('did')]).toEqual([1, [], []])
  })

  test.each(['identityResolver', 'didResolver'])(
    "%s's document is checked, and its fault can be retried",
    async (name) => {
      const { app, did } = fakeNetwork()
      const foreign = didDocument(newDid())
      const resolve = vi.fn(async () => ({ ...foreign, did, didDoc: foreign })).mockImplementationOnce(fail)
      const { client } = app({ [name]: { resolve } })
      expect(await failureOf(client.authorize(did))).toMatchObject({ code: 'resolver_failed', retryable: true })
      expect(await failureOf(client.authorize(did))).toMatchObject({ code: 'response_invalid' })
    },
  )
})

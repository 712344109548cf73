// What each step costs in requests and locks. docs/reference/performance.md sets these beside other clients.

import { WebKey } from 'atproto-oauth-core/web'
import { describe, expect, test } from 'vitest'
import { approve } from '../../demo/approve.ts'
import { type App, GET_SESSION } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import { sharedLock, skipAhead, times } from '../support/faults.ts'
import { useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()

const clients = {
  public: async () => ({}),
  confidential: async () => ({ clientMetadata: hostedMetadata('counts'), keyset: [await WebKey.generate()] }),
}

describe.each(Object.keys(clients))('a %s client', (kind) => {
  async function signedIn() {
    const { requestLock, names } = sharedLock()
    const app = await pds.signedIn({ requestLock, ...(await clients[kind]()) })
    async function costOf(work: () => Promise<unknown>) {
      app.sent.length = names.length = 0
      await work()
      return { requests: app.sent.map((request) => request.kind).sort(), locks: names.length }
    }
    return { ...app, costOf }
  }

  test('restores and calls with that one request and no lock', async () => {
    const app = await signedIn()
    expect(await app.costOf(() => call(app, app.did))).toEqual({ requests: ['xrpc'], locks: 0 })
  })

  test('begins a second sign-in with three requests', async () => {
    const { client, user, costOf } = await signedIn()
    expect((await costOf(() => client.authorize(user.handle))).requests).toEqual(['did', 'handle', 'par'])
  })

  test.each(['a handle', 'a server'])('completes a sign-in from %s with two requests', async (input) => {
    const { client, costOf } = await signedIn()
    const newcomer = await pds.createAccount()
    const params = await approve(await client.authorize(input === 'a handle' ? newcomer.handle : pds.pdsUrl), newcomer)
    expect((await costOf(() => client.callback(params))).requests).toEqual(['code', 'did'])
  })

  test('refreshes with two requests', async () => {
    const { client, did, costOf } = await signedIn()
    expect(await costOf(() => client.restore(did, true))).toEqual({ requests: ['did', 'refresh'], locks: 1 })
  })

  test('refreshes once when twenty requests are rejected at once', async () => {
    const app = await signedIn()
    await pds.expireAccessTokens(app.did)
    // No rejection gets home before all twenty are out.
    const allSent = Promise.withResolvers<void>()
    app.intercept('xrpc', (_sent, forward) => {
      if (app.sentOf('xrpc').length === 20) allSent.resolve()
      return allSent.promise.then(forward)
    })
    const { requests } = await app.costOf(() => times(20, () => call(app, app.did)))
    expect(requests).toEqual(['did', 'refresh', ...Array(40).fill('xrpc')])
  })
})

test('after an idle hour, the three look-ups of a refresh go out side by side', async () => {
  const app = await pds.signedIn()
  skipAhead(3_600_000)
  await pds.setClockOffset(3_600_000)
  const LOOK_UPS = ['did', 'resource', 'server']
  const allSent = Promise.withResolvers<void>()
  let waiting = 0
  for (const kind of LOOK_UPS) {
    app.intercept(kind, (_sent, forward) => {
      if (++waiting === LOOK_UPS.length) allSent.resolve()
      return allSent.promise.then(forward)
    })
  }
  app.sent.length = 0
  await app.client.restore(app.did)
  // The first of the two token requests fetches a nonce.
  expect(app.sent.map(({ kind, status }) => `${kind} ${status}`).sort()).toEqual([
    'did 200',
    'refresh 200',
    'refresh 400',
    'resource 200',
    'server 200',
  ])
})

async function call({ client }: Pick<App, 'client'>, did: string): Promise<void> {
  expect((await (await client.restore(did)).fetchHandler(GET_SESSION)).status).toBe(200)
}

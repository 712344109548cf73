// One scenario, on servers that we did not write. Nothing is injected.
import { JoseKey } from '@atproto/jwk-jose'
import { WebKey } from 'atproto-oauth-core/web'
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest'
import { createApp, failureOf, GET_SESSION } from '../../support/app.ts'
import { hostedMetadata } from '../../support/client-metadata.ts'
import { times } from '../../support/faults.ts'
import { SERVERS } from './servers.ts'

const MINUTE = 60_000

const CLIENTS = {
  'a public client': { clientMetadata: hostedMetadata('public') },
  'a confidential client': { clientMetadata: hostedMetadata('web-key'), keyset: [await WebKey.generate()] },
  'a confidential client with a JoseKey': {
    clientMetadata: hostedMetadata('jose-key'),
    keyset: [await JoseKey.generate(['ES256'], 'one')],
  },
}

describe.each(Object.keys(SERVERS))('%s', (name) => {
  let server: any
  beforeAll(async () => {
    server = await SERVERS[name]()
  })
  afterEach(() => Promise.all([server.setClockOffset(0), server.setAccessTokenLifetime(60 * MINUTE)]))
  afterAll(() => server.close())

  describe.each(Object.keys(CLIENTS))('%s', (kind) => {
    async function signedIn() {
      const app = createApp({ ...server.clientOptions, ...CLIENTS[kind] })
      await server.registerClient(app.client.clientMetadata)
      const user = await server.createAccount()
      const { session } = await app.client.callback(await server.approve(await app.client.authorize(user.handle), user))
      const whoAmI = async () => (await (await session.fetchHandler(GET_SESSION)).json()).did
      return { ...app, session, did: user.did, whoAmI }
    }

    test.each([0, 10 * MINUTE, -10 * MINUTE])(
      'signs in, calls, refreshes and signs out, with the server %i ms off',
      async (offset) => {
        await server.setClockOffset(offset)
        const { session, did, whoAmI, sentOf, sessions, events, refreshes } = await signedIn()
        expect([await whoAmI(), await server.countGrants(did)]).toEqual([did, 1])
        await session.getTokenInfo(true)
        expect([await whoAmI(), refreshes()]).toEqual([did, 1])
        await session.signOut()
        expect([await server.countGrants(did), sessions.texts.size, events.errors]).toEqual([0, 0, []])
        // The one refusal asks for a nonce: the time came with the metadata.
        expect(sentOf('par').map(({ status }) => status)).toEqual([400, 201])
      },
    )

    test('makes twenty calls across an expiry with one refresh', async () => {
      await server.setAccessTokenLifetime(2000)
      const { session, did, whoAmI, refreshes } = await signedIn()
      await server.setAccessTokenLifetime(60 * MINUTE)
      await vi.waitFor(async () => expect((await session.getTokenInfo(false)).expired).toBe(true), 10_000)
      expect(await times(20, whoAmI)).toEqual(Array(20).fill(did))
      expect([refreshes(), await server.countGrants(did)]).toEqual([1, 1])
    })

    test('does so too when only the server knows of the expiry, as its clock has jumped', async () => {
      const { did, whoAmI, refreshes } = await signedIn()
      await server.setClockOffset(120 * MINUTE)
      expect(await times(20, whoAmI)).toEqual(Array(20).fill(did))
      expect([refreshes(), await server.countGrants(did)]).toEqual([1, 1])
    })

    test('ends the session once when the grant is revoked', async () => {
      const { did, whoAmI, sessions, events } = await signedIn()
      await server.revokeSessions(did)
      for (const error of await times(3, () => failureOf(whoAmI()))) {
        expect(error).toMatchObject({ name: 'TokenRefreshError', code: 'grant_invalid', remedy: 'sign_in' })
      }
      expect([sessions.texts.size, events.deleted.length]).toEqual([0, 1])
    })
  })
})

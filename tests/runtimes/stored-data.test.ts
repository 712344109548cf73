// One store, shared with the official client: what either writes, the other carries on with.
import { createRequire } from 'node:module'
import * as official08 from '@atproto/oauth-client-node'
import { requestLocalLock } from 'atproto-oauth-core'
import { WebKey } from 'atproto-oauth-core/web'
import * as official06 from 'oauth-client-node-0.3'
import { describe, expect, test } from 'vitest'
import { approve } from '../../demo/approve.ts'
import { GET_SESSION, type TextRecords } from '../support/app.ts'
import { hostedMetadata, loopbackMetadata } from '../support/client-metadata.ts'
import { signIn, useReferencePds } from '../support/reference-pds.ts'
import { newPrivateKey } from '../support/stage.ts'

const pds = useReferencePds()

const CONFIDENTIAL = {
  ...hostedMetadata('mixed'),
  token_endpoint_auth_method: 'private_key_jwt',
  token_endpoint_auth_signing_alg: 'ES256',
}

const parsed = (records: TextRecords) => ({
  get: async (key: string) => records.record(key) ?? undefined,
  set: (key: string, value: object) => records.set(key, JSON.stringify(value)),
  del: (key: string) => records.del(key),
})

async function bothClients({ NodeOAuthClient, JoseKey }: any, kind: string) {
  const privateKey = kind === 'confidential' ? newPrivateKey() : undefined
  const shared = { clientMetadata: privateKey ? CONFIDENTIAL : loopbackMetadata(), requestLock: requestLocalLock }
  const ours = pds.app({ ...shared, keyset: privateKey && [await WebKey.fromImportable(privateKey, 'first')] })
  const official = new NodeOAuthClient({
    ...pds.clientOptions,
    ...shared,
    keyset: privateKey && [await JoseKey.fromImportable(privateKey, 'first')],
    sessionStore: parsed(ours.sessions),
    stateStore: parsed(ours.states),
  })
  if (privateKey) await pds.registerClient(ours.client.clientMetadata)
  return { clients: { ours: ours.client, official }, sessions: ours.sessions, user: await pds.createAccount() }
}

const handleOf = async (session: any) => (await (await session.fetchHandler(GET_SESSION)).json()).handle

describe.each([
  ['0.6', 'oauth-client-node-0.3', official06],
  ['0.8', '@atproto/oauth-client-node', official08],
])('with the official client %s', (version, wrapper, official) => {
  test('that is the core under the wrapper', () => {
    const fromWrapper = createRequire(createRequire(import.meta.url).resolve(wrapper))
    const manifest = fromWrapper(
      fromWrapper.resolve('@atproto/oauth-client').replace(/dist.index\.js$/, 'package.json'),
    )
    expect(`${manifest.name} ${manifest.version}`).toContain(`@atproto/oauth-client ${version}.`)
  })

  describe.each([
    ['public', 'official', 'ours'],
    ['public', 'ours', 'official'],
    ['confidential', 'official', 'ours'],
    ['confidential', 'ours', 'official'],
  ])('a %s client, from %s to %s', (kind, from, to) => {
    test('a session is used, refreshed, handed back and signed out', async () => {
      const { clients, sessions, user } = await bothClients(official, kind)
      const { did } = await signIn({ client: clients[from] }, user)
      const refreshTokens = new Set([sessions.record(did).tokenSet.refresh_token])
      for (const client of [clients[to], clients[from], clients[to]]) {
        expect(await handleOf(await client.restore(did, false))).toBe(user.handle)
        sessions.expire(did)
        expect(await handleOf(await client.restore(did))).toBe(user.handle)
        refreshTokens.add(sessions.record(did).tokenSet.refresh_token)
      }
      expect(refreshTokens.size).toBe(4)
      await clients[to].revoke(did)
      expect([sessions.texts.size, await pds.countGrants(did)]).toEqual([0, 0])
    })

    test('a pending sign-in is completed', async () => {
      const { clients, user } = await bothClients(official, kind)
      const url = await clients[from].authorize(user.handle, { state: 'from the app' })
      const { session, state } = await clients[to].callback(await approve(url, user))
      expect([await handleOf(session), state]).toEqual([user.handle, 'from the app'])
    })
  })

  test('both at once, under one lock, keep one session across an expiry', async () => {
    const { clients, sessions, user } = await bothClients(official, 'public')
    const { did } = await signIn({ client: clients.official }, user)
    expect(sessions.record(did).dpopJwk.crv).toBe('secp256k1')
    sessions.expire(did)
    let writes = 0
    sessions.before.set = () => writes++
    const calls = [clients.ours, clients.official].map(async (client) => handleOf(await client.restore(did)))
    expect(await Promise.all(calls)).toEqual([user.handle, user.handle])
    expect(writes).toBe(1)
  })
})

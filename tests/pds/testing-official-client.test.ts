// The official Node client on `/testing`'s networks.
import { Agent } from '@atproto/api'
import { JoseKey } from '@atproto/jwk-jose'
import { NodeOAuthClient, requestLocalLock } from '@atproto/oauth-client-node'
import { createTestNetwork } from 'atproto-oauth-core/testing'
import { describe, expect, test } from 'vitest'
import { GET_SESSION } from '../support/app.ts'
import { hostedMetadata, loopbackMetadata } from '../support/client-metadata.ts'
import { consent } from '../support/consent.ts'
import { forbidNetwork } from '../support/no-network.ts'
import { start, testRestarts } from '../unit/testing-loopback.ts'

function officialClient({ clientOptions }) {
  const store = (map = new Map()) => ({
    get: (key) => map.get(key),
    set: (key, value) => void map.set(key, value),
    del: (key) => void map.delete(key),
  })
  return new NodeOAuthClient({
    ...clientOptions,
    clientMetadata: loopbackMetadata(),
    stateStore: store(),
    sessionStore: store(),
    requestLock: (_name, work) => work(),
  })
}

describe('the network in memory', () => {
  forbidNetwork()

  test.each(['public', 'confidential'])('the official client works on it, as a %s one', async (kind) => {
    const network = createTestNetwork()
    const kim = await network.createAccount()
    const store = (map = new Map()) => ({
      get: async (key) => map.get(key),
      set: async (key, value) => void map.set(key, value),
      del: async (key) => void map.delete(key),
    })
    const confidential = {
      keyset: [await JoseKey.generate(['ES256'], 'one')],
      clientMetadata: {
        ...hostedMetadata('official'),
        token_endpoint_auth_method: 'private_key_jwt',
        token_endpoint_auth_signing_alg: 'ES256',
        jwks_uri: 'https://official.lab.internal/jwks.json',
      },
    }
    const client = new NodeOAuthClient({
      ...(kind === 'public' ? { clientMetadata: loopbackMetadata() } : confidential),
      ...{ stateStore: store(), sessionStore: store(), requestLock: requestLocalLock },
      ...network.clientOptions,
    })
    await network.signIn(client, kim)
    const { session } = await client.callback((await network.approve(await client.authorize(kim.handle))).searchParams)
    network.expireTokens(kim)
    expect(await (await session.fetchHandler(GET_SESSION)).json()).toMatchObject(kim)
    const before = network.countGrants(kim)
    await session.signOut()
    expect(network.countGrants(kim)).toBe(before - 1)
  })
})

test('the official client signs in at the page, posts, refreshes and signs out', async () => {
  const network = await start()
  const kim = await network.createAccount('kim.test')
  const client = officialClient(network)
  const { session } = await client.callback(await consent(await client.authorize(kim.handle)))
  network.expireTokens(kim)
  expect((await new Agent(session).post({ text: 'Hello' })).uri).toContain(kim.did)
  await session.signOut()
  expect(network.countGrants(kim)).toBe(0)
})

describe('after a restart', () => testRestarts('the official one', officialClient))

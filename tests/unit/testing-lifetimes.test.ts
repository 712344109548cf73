// The end of a grant on a clock that stands still. pds/testing-contract.test.ts has its last minutes on a real PDS.
import { createTestNetwork } from 'atproto-oauth-core/testing'
import { afterEach, expect, test, vi } from 'vitest'
import { wireClient } from '../pds/testing-wire.ts'
import { loopbackMetadata } from '../support/client-metadata.ts'

const TWO_WEEKS = 14 * 86_400

afterEach(() => vi.useRealTimers())

async function publicClient(options = {}) {
  vi.useFakeTimers({ toFake: ['Date'] })
  const network = createTestNetwork(options)
  const account = await network.createAccount()
  const { fetch } = network.clientOptions
  const approve = async (url: string) => (await network.approve(url, { account })).searchParams
  return wireClient({ fetch, issuer: 'https://auth.example.com', pds: network.pdsUrl, approve }, loopbackMetadata())
}

test.each([
  [1500, { expires_in: 1 }],
  [900, { expires_in: 0 }],
  [250, { error: 'invalid_grant' }],
])('a refresh %i ms before the grant ends gives %j', async (msLeft, expected) => {
  const wire = await publicClient()
  const tokens = await wire.tokens()
  vi.setSystemTime(Date.now() + TWO_WEEKS * 1000 - msLeft)
  await wire.push({ proof: { nonce: undefined } })
  expect((await wire.refresh(tokens)).body).toMatchObject(expected)
})

test('a tokenLifetime longer than the grant is cut from the first token on', async () => {
  const wire = await publicClient({ tokenLifetime: 2 * TWO_WEEKS })
  expect((await wire.tokens()).expires_in).toBe(TWO_WEEKS)
})

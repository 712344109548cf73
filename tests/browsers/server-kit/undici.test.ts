// The guard borrows the class of the global dispatcher, which any copy of undici in the app may have set.
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { nodePath } from '../../../scripts/node.mjs'
import { run } from '../../support/run.ts'

const SCRIPT = join(import.meta.dirname, 'support/guarded-requests.js')
// These come with @atproto-labs/fetch-node, and so with the official Node client.
const COPIES = ['undici_v6', 'undici_v7', 'undici_v8']
const ORDERS = [[], ...COPIES.flatMap((copy) => [[copy], ["Node's own", copy]]), COPIES, COPIES.toReversed()]

describe.each([22, 24, 26])('on Node %i, the guard passes a public name and refuses a private one', (version) => {
  test.each(ORDERS.map((order) => [order]))('after loading %j', async (order) => {
    const output = await run(nodePath(version), [SCRIPT, ...order])
    expect(JSON.parse(output)).toEqual({ codes: ['server_unavailable', 'address_refused'], unguarded: [], warnings: 0 })
  })

  test('behind a proxy, which it does not bypass, and warns of', async () => {
    const output = await run(nodePath(version), [SCRIPT], { env: { ...process.env, THROUGH_PROXY: '1' } })
    expect(JSON.parse(output)).toEqual({
      codes: ['network_failed', 'address_refused'],
      unguarded: ['proxy to public.example.com:443'],
      warnings: 1,
    })
  })
})

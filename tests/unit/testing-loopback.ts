// The test network on a port, and the story of a restart that our client and the official one both go through.
import { Agent } from '@atproto/api'
import { startTestNetwork } from 'atproto-oauth-core/testing'
import { expect, onTestFinished, test } from 'vitest'
import { consent } from '../support/consent.ts'
import { skipAhead } from '../support/faults.ts'

export async function start(options = {}) {
  const network = await startTestNetwork(options)
  onTestFinished(network.close)
  return network
}

export const portOf = ({ pdsUrl }) => Number(new URL(pdsUrl).port)

export async function restart(network) {
  await network.close()
  // Until fetch() has seen its kept connections close, it would send the next request on one of them.
  await expect.poll(() => fetch(network.pdsUrl).catch((error) => error.cause?.code)).toBe('ECONNREFUSED')
  const next = await start({ port: portOf(network) })
  await next.createAccount('kim.test')
  return next
}

export function testRestarts(name: string, clientFor: (network: any) => any) {
  // Only kim.test is created again at the start.
  const cases = ['kim.test', 'pat.test'].flatMap((handle) => [0, 120].map((minutes) => [handle, minutes] as const))

  test.each(cases)(`${name} ends the session of %s, %i minutes on, and signs in again`, async (handle, minutes) => {
    const first = await start()
    const client = clientFor(first)
    const session = await first.signIn(client, await first.createAccount(handle))
    await new Agent(session).post({ text: 'Before' })
    const second = await restart(first)
    skipAhead(minutes * 60_000)

    await expect(new Agent(session).post({ text: 'Between' })).rejects.toThrow()
    await expect(client.restore(session.did, false)).rejects.toThrow()
    const url = await client.authorize(session.did)
    const again = await client.callback(await consent(url, { handle }))
    const agent = new Agent(again.session)
    await agent.post({ text: 'After' })
    const { records } = await agent.app.bsky.feed.post.list({ repo: session.did })
    expect(records.map(({ value }) => value.text)).toEqual(['After'])
    expect((await client.authorize(handle)).origin).toBe(second.pdsUrl)
  })
}

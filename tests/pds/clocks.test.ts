import { WebKey } from 'atproto-oauth-core/web'
import { expect, test } from 'vitest'
import { failureOf, GET_SESSION } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import { useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()

const MINUTE = 60_000
const confidential = async () => ({ clientMetadata: hostedMetadata('clocks'), keyset: [await WebKey.generate()] })

test.each([10 * MINUTE, -10 * MINUTE, 90_000, -20_000, -2000])(
  'a confidential client signs in, calls, refreshes and signs out with the server %i ms off',
  async (offset) => {
    await pds.setClockOffset(offset)
    const { session, did, sentOf } = await pds.signedIn(await confidential())
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
    await session.getTokenInfo(true)
    await session.signOut()
    expect(await pds.countGrants(did)).toBe(0)
    // The one refusal asks for a nonce: the time came with the metadata.
    expect(sentOf('par').map(({ status }) => status)).toEqual([400, 201])
    expect(['code', 'xrpc', 'refresh'].map((kind) => sentOf(kind).length)).toEqual([1, 1, 1])
  },
)

test('a clock that jumps during a session costs a retry and no token', async () => {
  const { session, refreshes, events } = await pds.signedIn(await confidential())
  await pds.setClockOffset(10 * MINUTE)
  expect([(await session.fetchHandler(GET_SESSION)).status, refreshes()]).toEqual([200, 0])
  await pds.setClockOffset(20 * MINUTE)
  await session.getTokenInfo(true)
  expect([refreshes(), events.deleted]).toEqual([1, []])
})

test('with no Date to learn from, the error says that the clock is wrong, and the session is kept', async () => {
  async function withoutDate(url: string, init: RequestInit) {
    const answer = await fetch(url, init)
    const response = new Response(answer.body, answer)
    response.headers.delete('date')
    return response
  }
  const { client, session, user } = await pds.signedIn({ fetch: withoutDate })
  await pds.setClockOffset(10 * MINUTE)
  const calls = [client.authorize(user.handle), session.fetchHandler(GET_SESSION), session.getTokenInfo(true)]
  for (const error of await Promise.all(calls.map(failureOf))) {
    expect(error).toMatchObject({ code: 'clock_wrong', message: expect.stringContaining('the clock is wrong') })
  }
  await pds.setClockOffset(0)
  expect(await session.getTokenInfo(true)).toMatchObject({ expired: false })
})

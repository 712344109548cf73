import { WebKey } from 'atproto-oauth-core/web'
import { describe, expect, test, vi } from 'vitest'
import { failureOf, GET_SESSION } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import { useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()

const MINUTE = 60_000
const confidential = async () => ({ clientMetadata: hostedMetadata('clocks'), keyset: [await WebKey.generate()] })

const dateAt = (offset: number) => new Date(Date.now() + offset).toUTCString()

/** A `fetch` behind a proxy that writes its own `Date`, `offset` off, or none. */
const withDate = (offset: number | undefined) => async (url: string, init: RequestInit) => {
  const answer = await fetch(url, init)
  const response = new Response(answer.body, answer)
  if (offset === undefined) response.headers.delete('date')
  else response.headers.set('date', dateAt(offset))
  return response
}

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
  const { client, session, user } = await pds.signedIn({ fetch: withDate(undefined) })
  await pds.setClockOffset(10 * MINUTE)
  const calls = [client.authorize(user.handle), session.fetchHandler(GET_SESSION), session.getTokenInfo(true)]
  for (const error of await Promise.all(calls.map(failureOf))) {
    expect(error).toMatchObject({ code: 'clock_wrong', message: expect.stringContaining('the clock is wrong') })
  }
  await pds.setClockOffset(0)
  expect(await session.getTokenInfo(true)).toMatchObject({ expired: false })
})

test.each([10 * MINUTE, -10 * MINUTE, 20_000])("a proxy's Date that is %i ms off locks nobody out", async (offset) => {
  const { session, did, sentOf } = await pds.signedIn({ ...(await confidential()), fetch: withDate(offset) })
  await session.getTokenInfo(true)
  expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  const upload = { method: 'POST', headers: { 'content-type': 'text/plain' }, body: new Blob(['bytes']).stream() }
  expect((await session.fetchHandler('/xrpc/com.atproto.repo.uploadBlob', upload)).status).toBe(200)
  await session.signOut()
  // Only the first request pays for it.
  expect([await pds.countGrants(did), sentOf('code').length, sentOf('refresh').length]).toEqual([0, 1, 1])
})

describe('in a page whose own host has the wrong time', () => {
  async function inPage() {
    const app = await pds.signedIn({ fetch: withDate(undefined) })
    vi.stubGlobal('location', { origin: 'https://app.example.com' })
    app.intercept('other', () => new Response(null, { headers: { date: dateAt(-60 * MINUTE) } }))
    return app
  }

  test('an ordinary 400 goes to the app', async () => {
    const { session } = await inPage()
    const response = await session.fetchHandler('/xrpc/com.atproto.repo.createRecord', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: '{}',
    })
    expect([response.status, (await response.json()).error]).toEqual([400, 'InvalidRequest'])
  })

  test('a rejected token is refreshed', async () => {
    const { session, did, refreshes } = await inPage()
    await pds.expireAccessTokens(did)
    expect([(await session.fetchHandler(GET_SESSION)).status, refreshes()]).toEqual([200, 1])
  })
})

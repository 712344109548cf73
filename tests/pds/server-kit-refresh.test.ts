// getSession() with `refresh`, on the reference PDS.
import { afterEach, expect, test, vi } from 'vitest'
import { failureOf, GET_SESSION } from '../support/app.ts'
import { useProxiedPds } from '../support/proxied-pds.ts'
import { setUpKit } from './server-kit-set-up.ts'

const pds = useProxiedPds()
const HOUR = 3_600_000
afterEach(() => vi.useRealTimers())

async function signedInAgo(ms: number) {
  const kit = await setUpKit(pds)
  const visitor = await kit.browser()
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + ms })
  await pds.setClockOffset(ms)
  return { ...kit, request: visitor.headers() }
}

test("with false, the signal of the app's call bounds the wait for a silent server, and nothing is lost", async () => {
  const { auth, did, request } = await signedInAgo(2 * HOUR)
  const fault = pds.startFault('slow', /oauth\/token/)
  const session = await auth.getSession(request, { refresh: false })
  expect([session.did, fault.hits]).toEqual([did, 0])

  const deadline = new AbortController()
  const calling = failureOf(session.fetchHandler(GET_SESSION, { signal: deadline.signal }))
  await expect.poll(() => fault.hits, { timeout: 20_000 }).toBe(1)
  deadline.abort()
  expect(await calling).toBe(deadline.signal.reason)
  fault.end()
  expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
})

test('with false, an ended grant shows at the first call, and the login ends with it', async () => {
  const { auth, did, request } = await signedInAgo(2 * HOUR)
  await pds.revokeSessions(did)
  const session = await auth.getSession(request, { refresh: false })
  expect(await failureOf(session.fetchHandler(GET_SESSION))).toMatchObject({ remedy: 'sign_in' })
  expect(await auth.getSession(request, { refresh: false })).toBeUndefined()
})

test('with true, a revocation shows although the token is good', async () => {
  const { auth, did, request } = await signedInAgo(0)
  await pds.revokeSessions(did)
  expect((await auth.getSession(request, { refresh: 'auto' })).did).toBe(did)
  expect(await auth.getSession(request, { refresh: true })).toBeUndefined()
})

test('the cookie is renewed on the response in the options', async () => {
  const { auth, request } = await signedInAgo(48 * HOUR)
  const response = new Headers()
  await auth.getSession(request, { refresh: false, response })
  expect(response.getSetCookie()).toEqual([expect.stringContaining('-login=')])
})

test.each([{ refresh: 'no' }, { refresh: false, response: {} }, { refesh: false }])(
  '%j is refused',
  async (options) => {
    const { auth } = await setUpKit(pds)
    expect(await failureOf(auth.getSession({}, options))).toMatchObject({ code: 'argument_invalid' })
  },
)

// Load and outages on the real server. unit/queues.test.ts and unit/pauses.test.ts have the times.
import { afterEach, beforeAll, expect, test, vi } from 'vitest'
import { failureOf, GET_SESSION, TextRecords } from '../support/app.ts'
import { gauge } from '../support/fake/crowd.ts'
import { skipAhead } from '../support/faults.ts'
import { useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()
const sessions = new TextRecords()
const users: { did: string; handle: string }[] = []

beforeAll(async () => {
  while (users.length < 20) users.push((await pds.signedIn({ sessions })).user)
}, 180_000)

// Runs before the PDS's own clean-up, which needs it awake.
afterEach(() => pds.setFrozen(false))

async function expectAllSignedIn({ client, events }) {
  for (const { did } of users) {
    const session = await client.restore(did, true)
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  }
  expect(events.deleted).toEqual([])
}

test('a job refreshes each account once, 16 at a time', async () => {
  const app = pds.app({ sessions })
  const refreshes = gauge()
  app.intercept('refresh', (_sent, forward) => refreshes.watch(forward))
  for (const { did } of users) sessions.expire(did)
  await Promise.all(users.map(({ did }) => app.client.restore(did)))
  expect(app.refreshes()).toBe(20)
  expect(refreshes.most).toBeLessThanOrEqual(16)
  await expectAllSignedIn(app)
})

test('a frozen server fails the queue, is then only probed, and signs nobody out when it wakes', async () => {
  const app = pds.app({ sessions, timeouts: { discovery: 3000, token: 3000 } })
  const { client, sentOf } = app
  await client.restore(users[0].did, true)
  app.sent.length = 0
  for (const { did } of users) sessions.expire(did)

  pds.setFrozen(true)
  const errors = await Promise.all(users.map(({ did }) => failureOf(client.restore(did))))
  for (const error of errors) expect(error).toMatchObject({ code: 'timeout', retryable: true, sessionKept: true })
  expect(sentOf('refresh')).toHaveLength(16)

  // Four were failed by the queue. The first one's next page becomes the probe.
  const sentTokens = sentOf('refresh').map(({ form }) => form.get('refresh_token'))
  const unsent = users.filter(({ did }) => !sentTokens.includes(sessions.record(did).tokenSet.refresh_token))
  expect(unsent).toHaveLength(4)
  for (const { did } of unsent) expect((await failureOf(client.restore(did))).message).toMatch(/not responding/)
  expect(sentOf('refresh').length).toBeLessThanOrEqual(17)

  pds.setFrozen(false)
  await vi.waitFor(() => expect(sentOf('refresh').every(({ status }) => status)).toBe(true), 30_000)
  await client.idle()
  await expectAllSignedIn(pds.app({ sessions }))
})

test('with the directory off, pages show the last handle and ask it twice; noCache asks again', async () => {
  const { client, sentOf } = pds.app({ sessions })
  const [{ did, handle }] = users
  const session = await client.restore(did)
  await session.getHandle()

  await pds.setDirectoryRunning(false)
  skipAhead(5 * 60_000)
  for (let page = 0; page < 50; page++) expect(await session.getHandle()).toBe(handle)
  expect(sentOf('did')).toHaveLength(1 + 2)

  await pds.setDirectoryRunning(true)
  expect((await client.identityResolver.resolve(did, { noCache: true })).handle).toBe(handle)
})

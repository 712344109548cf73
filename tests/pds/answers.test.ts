// What the reference PDS and its directory really say when something is wrong. Nothing is injected.
import { WebKey } from 'atproto-oauth-core/web'
import { afterAll, describe, expect, onTestFinished, test } from 'vitest'
import { failureOf, GET_SESSION } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import { anotherCopy, offline, skipAhead, times } from '../support/faults.ts'
import { serve } from '../support/ports.ts'
import { useReferencePds } from '../support/reference-pds.ts'

const SERVICE_REFUSAL = { error: 'BadJwt', message: 'jwt "iat" is in the future' }
const service = await serve((_req, res) => {
  res.writeHead(401, { 'content-type': 'application/json' }).end(JSON.stringify(SERVICE_REFUSAL))
})
afterAll(() => service.close())

const pds = useReferencePds({
  rateLimitsEnabled: true,
  bskyAppViewUrl: service.url,
  bskyAppViewDid: 'did:web:service.lab.internal',
})

const newKeyset = async () => [await WebKey.generate(['ES256'], { kid: 'one' })]

describe("when the PDS cannot use the app's metadata, a refresh is retryable and works as soon as it can", () => {
  test.each([
    ['the metadata is down', 'invalid_client_metadata', ({ client_id }) => pds.breakDocument(client_id, 'down')],
    ['the keys are down', 'invalid_client_metadata', ({ jwks_uri }) => pds.breakDocument(jwks_uri, 'down')],
    [
      'another key is published',
      'invalid_client',
      async (metadata) => pds.registerClient(metadata, { keys: [(await newKeyset())[0].publicJwk] }),
    ],
  ])('%s', async (_name, refusal, breakIt) => {
    const clientMetadata = { ...hostedMetadata('outage'), jwks_uri: 'https://outage.lab.internal/jwks.json' }
    const options = { clientMetadata, keyset: await newKeyset() }
    const { client: publisher } = pds.app(options)
    const publish = () => pds.registerClient(publisher.clientMetadata, publisher.jwks)
    await publish()
    const { session, sessions, did, events } = await pds.signedIn(options)
    sessions.expire(did)

    await breakIt(publisher.clientMetadata)
    const error = await failureOf(session.fetchHandler(GET_SESSION))
    expect(error).toMatchObject({ code: 'refresh_unavailable', remedy: 'retry', error: refusal })
    expect(error.message.split('The session is kept')[1]).toContain(clientMetadata.client_id)

    await publish()
    expect([(await session.fetchHandler(GET_SESSION)).status, events.deleted]).toEqual([200, []])
  })
})

test("a sign-in waits out the PDS's own ten seconds for the app's metadata, and gives its reason", async () => {
  const { client } = pds.app({ clientMetadata: hostedMetadata('slow') })
  await pds.breakDocument(client.clientMetadata.client_id, 'slow')
  expect(await failureOf(client.authorize(pds.pdsUrl))).toMatchObject({
    error: 'invalid_client_metadata',
    message: expect.stringContaining('Unable to obtain client metadata'),
  })
})

test('a refresh that is refused for its proof is retryable', async () => {
  const { session, intercept, events } = await pds.signedIn()
  // A proxy that damages a header.
  const mend = intercept('refresh', ({ url, init, headers }) => {
    headers.set('dpop', headers.get('dpop')!.slice(0, -8))
    return fetch(url, { ...init, headers })
  })
  const error = await failureOf(session.getTokenInfo(true))
  expect(error).toMatchObject({ code: 'proof_refused', retryable: true, error: 'invalid_dpop_proof' })
  mend()
  expect([(await session.getTokenInfo(true)).expired, events.deleted]).toEqual([false, []])
})

describe('a public client that gets keys', () => {
  async function upgrade(name: string) {
    const clientMetadata = hostedMetadata(name)
    const before = await pds.signedIn({ clientMetadata })
    const after = pds.app({ clientMetadata, keyset: await newKeyset(), sessions: before.sessions })
    return { before, after, did: before.did, publish: () => pds.registerClient(after.client.clientMetadata) }
  }

  test('keeps its sessions, with an assertion, and an instance without the keys harms none', async () => {
    const { before, after, did, publish } = await upgrade('upgrade')
    await publish()
    expect(await failureOf(before.client.restore(did, true))).toMatchObject({
      code: 'refresh_unavailable',
      error: 'invalid_request',
    })
    await after.client.restore(did, true)
    expect(after.sessions.record(did).authMethod).toEqual({ method: 'private_key_jwt', kid: 'one' })
    expect((await failureOf(before.client.restore(did, true))).code).toBe('client_key_missing')
    expect((await (await after.client.restore(did, true)).fetchHandler(GET_SESSION)).status).toBe(200)
  })

  test('keeps them while the PDS still goes by the old metadata', async () => {
    const { after, did, publish } = await upgrade('cached')
    await after.client.restore(did, true)
    await publish()
    await after.client.restore(did, true)
    expect([after.refreshes(), await pds.countGrants(did)]).toEqual([2, 1])
  })

  test('revokes a session from before', async () => {
    const { after, did, publish } = await upgrade('revoking')
    await publish()
    await after.client.revoke(did)
    expect(await pds.countGrants(did)).toBe(0)
  })
})

test('the 401 of a service behind the PDS goes to the app, whatever its words', async () => {
  const { session, refreshes, events } = await pds.signedIn()
  for (let count = 0; count < 3; count++) {
    const response = await session.fetchHandler('/xrpc/app.bsky.graph.getMutes')
    expect([response.status, await response.json()]).toEqual([401, SERVICE_REFUSAL])
  }
  expect([refreshes(), events.deleted]).toEqual([1, []])
})

test('a DID that names a new PDS, which is down: nothing is sent to the old one, and nothing deleted', async () => {
  const { session, sessions, did, sent } = await pds.signedIn()
  const down = await serve((req) => req.socket.destroy())
  onTestFinished(() => void down.close())
  await pds.moveAccount(did, down.url)
  sessions.expire(did)
  sent.length = 0
  expect(await failureOf(session.fetchHandler(GET_SESSION))).toMatchObject({ code: 'network_failed', retryable: true })
  expect([sent.filter(({ headers }) => headers.has('dpop')), sessions.texts.size]).toEqual([[], 1])

  // Nor once the directory is down as well, by this client or by another in the process.
  await pds.setDirectoryRunning(false)
  const other = pds.app({ sessions, library: await anotherCopy() })
  for (const call of [() => session.fetchHandler(GET_SESSION), () => other.client.restore(did)]) {
    expect(await failureOf(call())).toMatchObject({ code: 'network_failed', retryable: true })
  }
  expect([...sent, ...other.sent].filter(({ headers }) => headers.has('dpop'))).toEqual([])

  await pds.setDirectoryRunning(true)
  await pds.moveAccount(did, pds.pdsUrl)
  // The pause after three failures.
  skipAhead(2000)
  expect((await session.fetchHandler(GET_SESSION)).status).toBe(200)
  await pds.setDirectoryRunning(false)
  expect(await session.getTokenInfo(true)).toMatchObject({ aud: `${pds.pdsUrl}/` })
})

test("the PDS's bare 401 goes to the app while the token endpoint is down, and so does its rate limit", async () => {
  const { session, intercept, sentOf, events } = await pds.signedIn()
  const path = '/xrpc/com.atproto.server.createSession'
  const body = JSON.stringify({ identifier: 'nobody.test', password: 'wrong' })
  const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body }
  intercept('refresh', offline)
  const refused = await session.fetchHandler(path, init)
  expect([refused.status, refused.headers.get('www-authenticate')]).toEqual([401, null])

  // The method allows thirty calls in five minutes.
  await times(30, async () => (await fetch(pds.pdsUrl + path, init)).text())
  const limited = await session.fetchHandler(path, init)
  expect([limited.status, (await limited.json()).error]).toEqual([429, 'RateLimitExceeded'])
  expect(Number(limited.headers.get('retry-after'))).toBeGreaterThan(0)
  expect([sentOf('refresh').length, events.deleted]).toEqual([1, []])
})

test('a directory that has never heard of the DID is no evidence against a session', async () => {
  const { sessions, did } = await pds.signedIn()
  const unknown = `did:plc:${'b'.repeat(24)}`
  // As a mirror that lags would answer.
  const app = pds.app({ sessions, fetch: (url: string, init: RequestInit) => fetch(url.replace(did, unknown), init) })
  await app.client.restore(did, true)
  expect([app.sentOf('did')[0].status, app.refreshes(), app.events.deleted]).toEqual([404, 1, []])
  expect(await failureOf(app.client.authorize(unknown))).toMatchObject({ code: 'did_not_found' })
})

test('an unknown handle is named in the words that apps look for', async () => {
  const { client, intercept } = pds.app()
  // It would be tried as a server's name too.
  for (const kind of ['resource', 'server']) intercept(kind, () => Promise.reject(new TypeError('no such host')))
  expect(await failureOf(client.authorize('nobody.test'))).toMatchObject({
    code: 'handle_not_found',
    message: 'Failed to resolve identity: there is no such handle as nobody.test. Check the spelling.',
  })
})

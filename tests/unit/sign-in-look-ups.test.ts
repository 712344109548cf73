// What a sign-in asks before it sends the person on, and what it makes of the responses.
import { afterEach, describe, expect, test, vi } from 'vitest'
import { fail, failureOf, never } from '../support/app.ts'
import {
  didDocument,
  fakeNetwork,
  HANDLE,
  ISSUER,
  newDid,
  PDS,
  PLC,
  RESOURCE_METADATA,
  SERVER_METADATA,
} from '../support/fake/network.ts'

const status = (code: number) => () => Response.json({ error: 'Failed' }, { status: code })

afterEach(() => void vi.useRealTimers())

describe('a moment after a look-up', () => {
  test('a handle that has passed to another account signs that one in', async () => {
    const network = fakeNetwork()
    const { client } = await network.signedIn()
    const heir = newDid()
    network.documents.set(`${PLC}/${heir}`, didDocument(heir))
    network.handles.set(HANDLE, heir)
    const { session } = await client.callback(await network.server.approve(await client.authorize(HANDLE), heir))
    expect(session.did).toBe(heir)
  })

  test.each(['handle', 'DID'])('an account that has moved is sent to its new server, by %s', async (kind) => {
    const network = fakeNetwork()
    const { client, intercept } = await network.signedIn()
    const home = 'https://new.example.com'
    for (const url of [RESOURCE_METADATA, SERVER_METADATA]) {
      const text = JSON.stringify(network.documents.get(url)).replaceAll(ISSUER, home).replaceAll(PDS, home)
      network.documents.set(home + new URL(url).pathname, JSON.parse(text))
    }
    network.documents.set(`${PLC}/${network.did}`, didDocument(network.did, HANDLE, home))
    intercept('par', () => Response.json({ request_uri: 'urn:example:request' }, { status: 201 }))
    expect((await client.authorize(kind === 'DID' ? network.did : HANDLE)).origin).toBe(home)
  })

  test('a handle or an account that is gone is not signed in from the copy', async () => {
    const network = fakeNetwork()
    const { client, intercept } = await network.signedIn()
    network.handles.delete(HANDLE)
    network.documents.delete(`${PLC}/${network.did}`)
    expect((await failureOf(client.authorize(HANDLE))).code).toBe('handle_not_found')
    expect((await failureOf(client.authorize(network.did))).code).toBe('did_not_found')

    for (const kind of ['handle', 'did']) intercept(kind, fail)
    for (const input of [HANDLE, network.did]) {
      expect((await failureOf(client.authorize(input))).code).toBe('network_failed')
    }
  })
})

describe.each(['handle', 'did'])('when the look-up of the %s', (kind) => {
  test.each([
    ['gets 429', status(429), 'server_unavailable'],
    ['gets no response', fail, 'network_failed'],
    ["gets a proxy's page", () => new Response('<html>', { status: 404 }), 'unexpected_response'],
  ])('%s, a copy serves for five minutes', async (_name, respond, code) => {
    vi.useFakeTimers({ toFake: ['Date'] })
    const { client, intercept, sent, sentOf } = await fakeNetwork().signedIn()
    intercept(kind, respond)
    sent.length = 0
    vi.advanceTimersByTime(4.9 * 60_000)
    expect((await client.authorize(HANDLE)).origin).toBe(ISSUER)
    expect(sentOf(kind)).toHaveLength(1)
    vi.advanceTimersByTime(0.2 * 60_000)
    expect((await failureOf(client.authorize(HANDLE))).code).toBe(code)
  })

  test('hangs, a copy serves long before the deadline', async () => {
    const { client, intercept } = await fakeNetwork().signedIn({ timeouts: { discovery: 600_000 } })
    intercept(kind, never)
    expect((await client.authorize(HANDLE)).origin).toBe(ISSUER)
  })
})

test('without a copy, a slow look-up is waited for', async () => {
  const { client, intercept } = fakeNetwork().app()
  intercept('did', (_sent, forward) => new Promise((resolve) => setTimeout(resolve, 3200)).then(forward))
  expect((await client.authorize(HANDLE)).origin).toBe(ISSUER)
})

describe('an entryway', () => {
  const resourceUrl = `${ISSUER}/.well-known/oauth-protected-resource`

  test.each([501, 500, 502])('that gives %i for resource metadata signs in', async (code) => {
    const network = fakeNetwork()
    network.documents.set(resourceUrl, status(code))
    expect((await network.signIn(network.app(), ISSUER)).did).toBe(network.did)
  })

  test.each([
    [501, 'server_not_found'],
    [503, 'server_unavailable'],
  ])('is not mistaken for a server that gives %i and has no other metadata', async (given, code) => {
    const network = fakeNetwork()
    network.documents.set(RESOURCE_METADATA, status(given))
    expect((await failureOf(network.app().client.authorize(PDS))).code).toBe(code)
  })
})

describe('a reserved name', () => {
  const names = ['a.onion', 'A.ONION', 'a.onion.', 'a.%6Fnion', 'a.alt', 'a.arpa', 'a.example', 'a.invalid']

  test.each(names)('did:web:%s reaches neither the network nor a resolver', async (name) => {
    const resolve = vi.fn()
    for (const options of [{}, { didResolver: { resolve } }]) {
      const { client, sent } = fakeNetwork().app(options)
      expect((await failureOf(client.authorize(`did:web:${name}`))).code).toBe('input_invalid')
      expect([sent, resolve.mock.calls]).toEqual([[], []])
    }
  })

  test.each(['https://a.onion', 'https://a.alt'])('%s is refused as a server and as a PDS', async (origin) => {
    const network = fakeNetwork()
    network.documents.set(`${PLC}/${network.did}`, didDocument(network.did, HANDLE, origin))
    const { client, sent } = network.app()
    expect((await failureOf(client.authorize(origin))).code).toBe('address_refused')
    expect((await failureOf(client.authorize(network.did))).code).toBe('address_refused')
    expect(sent.map(({ kind }) => kind)).toEqual(['did'])
  })

  test('is looked up with allowPrivateHosts', async () => {
    const network = fakeNetwork()
    network.documents.set('https://a.onion/.well-known/did.json', didDocument('did:web:a.onion'))
    const { client } = network.app({ allowPrivateHosts: true })
    expect((await client.authorize('did:web:a.onion')).origin).toBe(ISSUER)
  })
})

import { OAuthResolverError } from 'atproto-oauth-core'
import { describe, expect, test } from 'vitest'
import { failureOf } from '../support/app.ts'
import { didDocument, fakeNetwork, HANDLE, ISSUER, newDid, PDS, PLC } from '../support/fake/network.ts'
import { html, json, offline, skipAhead } from '../support/faults.ts'

async function loginHintOf(input: string, network = fakeNetwork()) {
  const { client, sentOf } = network.app()
  expect((await client.authorize(input)).origin).toBe(ISSUER)
  return sentOf('par')[0].form.get('login_hint')
}

test.each([
  '@kim.example.com',
  'Kim.Example.com',
  'kim.example.com.',
  '  kim.example.com \r\n',
  '\u202a@kim.example.com\u202c',
  '\ufeff\u200bkim.exam\u00adple.com\u2069\u00a0',
  '＠ｋｉｍ．ｅｘａｍｐｌｅ．ｃｏｍ',
  'kim。example。com',
  '@ kim.example.com',
  'at://kim.example.com',
  'AT://@kim.example.com/app.bsky.feed.post/3k',
  'https://bsky.app/profile/kim.example.com',
  'https://bsky.app/profile/Kim.example.com/post/3k?ref=x',
  'bsky.app/profile/kim.example.com',
])('%j is the handle', async (input) => {
  expect(await loginHintOf(input)).toBe(HANDLE)
})

test.each(['café.example.com', 'CAFE\u0301.example.com', 'https://bsky.app/profile/caf%C3%A9.example.com'])(
  '%j is an international handle',
  async (input) => {
    const network = fakeNetwork()
    const handle = 'xn--caf-dma.example.com'
    network.handles.set(handle, network.did)
    network.documents.set(`${PLC}/${network.did}`, didDocument(network.did, handle))
    expect(await loginHintOf(input, network)).toBe(handle)
  },
)

test.each(['DID', ' DID\n', 'at://DID', 'https://bsky.app/profile/DID'])('%j is the DID', async (input) => {
  const network = fakeNetwork()
  expect(await loginHintOf(input.replace('DID', network.did), network)).toBe(network.did)
})

test('a did:web is read from its own host', async () => {
  const [network, did] = [fakeNetwork(), 'did:web:kim.example.org']
  network.documents.set('https://kim.example.org/.well-known/did.json', didDocument(did))
  const { client } = network.app()
  const { session } = await client.callback(network.server.approve(await client.authorize(did), did))
  expect(session.did).toBe(did)
})

test.each([
  'https://pds.example.com/',
  'HTTPS://PDS.Example.COM',
  'https://pds.example.com:443/xrpc/_health',
  'pds.example.com',
  'pds.example.com/',
  'https://auth.example.com',
  'auth.example.com',
])('%j is a server', async (input) => {
  expect(await loginHintOf(input)).toBeNull()
})

test.each([
  ['kim@example.com', 'input_is_email', /email address.*handle.*server/],
  [' @kim@example.com', 'input_is_email', /email address/],
  ['kim', 'input_invalid', /full handle with its domain/],
  ['@kim', 'input_invalid', /full handle with its domain/],
  ['', 'input_invalid', /full handle with its domain/],
  [' \u200b', 'input_invalid', /full handle with its domain/],
  [undefined, 'input_invalid', /full handle with its domain/],
  ['kim example.com', 'input_invalid', /not a handle/],
  ['kim..example.com', 'input_invalid', /not a handle/],
  ['javascript:alert(1)', 'input_invalid', /not a handle/],
  ['https://', 'input_invalid', /not a valid URL/],
  ['https://kim:secret@pds.example.com', 'input_invalid', /^(?!.*secret).*without credentials/],
  [`${'a.'.repeat(1024)}com`, 'input_invalid', /2048 characters/],
  ['did:key:zQ3sh', 'did_unsupported', /did:plc/],
  ['did:plc:short', 'did_unsupported', /did:plc/],
  ['did:web:example.com:path', 'did_unsupported', /without path/],
])('%j is refused without a request', async (input, code, message) => {
  const { client, sent } = fakeNetwork().app()
  const error = await failureOf(client.authorize(input))
  expect(error).toBeInstanceOf(OAuthResolverError)
  expect([error.code, error.remedy, sent]).toEqual([code, 'fix_input', []])
  expect(error.message).toMatch(message)
})

describe('resolving a handle', () => {
  test.each([
    [json(400, { error: 'HandleNotFound' }), 'handle_not_found', false],
    [json(400, { message: 'whatever' }), 'handle_not_found', false],
    [html(400), 'handle_not_found', false],
    [json(503, {}), 'server_unavailable', true],
    [offline, 'network_failed', true],
    [json(200, { did: 'did:key:z' }), 'did_unsupported', false],
    [json(200, { did: newDid() }), 'did_not_found', false],
  ])('answer %# gives its error', async (answer, code, retryable) => {
    const { client, intercept } = fakeNetwork().app()
    intercept('handle', answer)
    expect(await failureOf(client.authorize(HANDLE))).toMatchObject({ name: 'OAuthResolverError', code, retryable })
  })

  test('the DID has to claim it', async () => {
    const network = fakeNetwork()
    network.handles.set('eve.example.com', network.did)
    expect(await failureOf(loginHintOf('eve.example.com', network))).toMatchObject({ code: 'handle_mismatch' })
  })

  test('the first valid handle that the DID lists is its claim', async () => {
    const network = fakeNetwork()
    network.handles.set('second.example.com', network.did)
    network.edit(`${PLC}/${network.did}`, {
      alsoKnownAs: ['at://not a handle', `at://${HANDLE}`, 'at://second.example.com'],
    })
    expect(await loginHintOf(HANDLE, network)).toBe(HANDLE)
    expect((await failureOf(loginHintOf('second.example.com', network))).code).toBe('handle_mismatch')
  })

  test('getServerMetadata() sees a change of handle at once, and any other change within ten minutes', async () => {
    const network = fakeNetwork()
    const { client, sentOf } = network.app()
    await client.authorize(HANDLE)
    network.handles.set('new.example.com', network.did)
    network.documents.set(`${PLC}/${network.did}`, didDocument(network.did, 'new.example.com'))
    await client.getServerMetadata('new.example.com')
    const lookUps = sentOf('handle').length
    await client.getServerMetadata('new.example.com')
    expect(sentOf('handle')).toHaveLength(lookUps)
    network.handles.clear()
    skipAhead(599_000)
    expect(await failureOf(client.getServerMetadata('new.example.com'))).toMatchObject({ code: 'handle_not_found' })
  })

  test("an app's resolver gives a plain string or null, and may fail", async () => {
    const network = fakeNetwork()
    const start = (resolve) => network.app({ handleResolver: { resolve } }).client.authorize(HANDLE)
    expect((await start(async () => `${network.did}\n`)).origin).toBe(ISSUER)
    expect(await failureOf(start(async () => null))).toMatchObject({ code: 'handle_not_found' })
    expect(await failureOf(start(offline))).toMatchObject({ code: 'resolver_failed', cause: expect.any(TypeError) })
  })

  test('without a resolver, the error names the option', async () => {
    const { client } = fakeNetwork().app({ handleResolver: undefined })
    expect((await failureOf(client.authorize(HANDLE))).message).toContain('handleResolver')
    expect((await client.authorize(PDS)).origin).toBe(ISSUER)
  })
})

test.each(['nobody.example.com', 'eve.example.com', 'kim', 'kim@example.com', newDid(), 'did:key:z'])(
  'the message for the unknown account %s starts as apps expect',
  async (input) => {
    const network = fakeNetwork()
    network.handles.set('eve.example.com', network.did)
    expect((await failureOf(loginHintOf(input, network))).message).toMatch(/^Failed to resolve identity: \w/)
  },
)

test.each([json(404, {}), html(404)])(
  'a handle whose PDS has no OAuth metadata is not told to retry (%#)',
  async (answer) => {
    for (const kind of ['resource', 'server']) {
      const { client, intercept } = fakeNetwork().app()
      intercept(kind, answer)
      expect(await failureOf(client.authorize(HANDLE))).toMatchObject({ code: 'server_not_found', retryable: false })
    }
  },
)

test('an entryway works in a page, to which a 404 without CORS headers is a network failure', async () => {
  const network = fakeNetwork()
  const app = network.app()
  app.intercept('resource', ({ url }, forward) => (url.origin === ISSUER ? offline() : forward()))
  expect((await network.signIn(app, ISSUER)).did).toBe(network.did)
})

test('a PDS that cannot be reached is not taken for a mistyping', async () => {
  const { client, intercept } = fakeNetwork().app()
  intercept('resource', offline)
  expect((await failureOf(client.authorize(PDS))).code).toBe('network_failed')
})

test('a URL that is no atproto server is a mistyping', async () => {
  const error = await failureOf(loginHintOf('https://www.example.com'))
  expect(error).toMatchObject({ code: 'server_not_found', remedy: 'fix_input' })
})

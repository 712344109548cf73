// Servers judge client metadata with @atproto/oauth-types, so the client must accept and refuse what that does.
import {
  OAuthClient,
  oauthClientIdDiscoverableSchema,
  oauthClientMetadataSchema,
  oauthEndpointAuthMethod,
  oauthGrantTypeSchema,
  oauthResponseTypeSchema,
  parseAtprotoLoopbackClientId,
} from 'atproto-oauth-core'
import { WebKey } from 'atproto-oauth-core/web'
import { expect, test } from 'vitest'
import { createApp } from '../support/app.ts'

const CLIENT_ID = 'https://app.example.com/client.json'
const BASE = { client_id: CLIENT_ID, redirect_uris: ['https://app.example.com/cb'], token_endpoint_auth_method: 'none' }
const REFUSED = 'config_invalid'

const joinings = (...parts: string[][]) =>
  parts.reduce((all, part) => all.flatMap((head) => part.map((tail) => head + tail)))
const URIS = joinings(
  [
    'https://',
    'http://',
    'HTTPS://',
    'https:',
    'https:///',
    ' https://',
    'ftp://',
    'app:/',
    'com.example.app:/',
    'com.example.app://',
    'com.example.app:',
    'Test.app:/',
    'local.app:/',
    'com.:/',
    '1.a:/',
    '',
  ],
  [
    'app.example.com',
    'kim:pw@example.com',
    'example.com:8443',
    'APP.example.com',
    'example.com.',
    'nas.local',
    'intranet',
    'localhost',
    'LOCALHOST',
    'localhost.example.com',
    '127.0.0.1:3000',
    '127.1',
    '[::1]',
    '8.8.8.8',
    '[2001:db8::1]',
    'bücher.example',
    'a b',
    '',
  ],
  ['', '/', '/cb', '/cb/', '/a/../cb', '/c b', '\\cb', '/cb?a=/b', '?a=/b', '/cb#part', '/cb#'],
)

const key = await WebKey.generate()
const WORDS = [
  ...[oauthEndpointAuthMethod, oauthGrantTypeSchema, oauthResponseTypeSchema].flatMap(({ options }) => options),
  ...['', 'web', 'native', 'public', 'pairwise', 'A128CBC-HS256', 'token code', 'code\n', 'kim@example.com'],
  ...[
    'atproto repo:*?a=b',
    'atproto  a',
    ' atproto',
    'a"b',
    'a\\b',
    'é',
    'https://example.com/a',
    'http://example.com',
  ],
]
const JWKS = [{ keys: [key.publicJwk] }, { keys: [key.privateJwk] }, { keys: [{ kty: 'unknown' }] }]
const VALUES = [undefined, null, 0, 1.5, true, false, {}, [], [1], ...JWKS, ...WORDS, ...WORDS.map((word) => [word])]

function ours(document: Record<string, unknown>, clientId = CLIENT_ID) {
  return OAuthClient.fetchMetadata({ clientId, fetch: async () => Response.json(document) }).catch(({ code }) => code)
}

function verdictOf(parse: () => unknown) {
  try {
    return parse()
  } catch {
    return REFUSED
  }
}

async function expectSameVerdicts(documents: Record<string, unknown>[]) {
  let accepted = 0
  for (const document of documents) {
    const token_endpoint_auth_method = document.token_endpoint_auth_method ?? 'none'
    const theirs = verdictOf(() => oauthClientMetadataSchema.parse({ ...document, token_endpoint_auth_method }))
    expect(await ours(document), JSON.stringify(document)).toEqual(theirs)
    if (theirs !== REFUSED) accepted++
  }
  expect(accepted).toBeGreaterThan(0)
}

const FIELDS = Object.keys(oauthClientMetadataSchema.shape).filter((name) => name !== 'client_id')

test.each([...FIELDS, 'client_secret'])('%s is refused, kept, filled in or dropped alike', (name) =>
  expectSameVerdicts([...VALUES, ['https://example.com/a']].map((value) => ({ ...BASE, [name]: value }))),
)

test('a redirect URI', () => {
  // The client alone refuses this name in capitals too.
  const uris = URIS.filter((uri) => !uri.startsWith('http://LOCALHOST'))
  return expectSameVerdicts(uris.map((uri) => ({ ...BASE, redirect_uris: [uri] })))
})

test('a web address', () => expectSameVerdicts(URIS.map((logo_uri) => ({ ...BASE, logo_uri }))))

test("a deployed client's id", async () => {
  for (const client_id of URIS) {
    const verdict = await ours({ ...BASE, client_id }, client_id)
    expect(verdict.client_id ?? verdict, client_id).toBe(
      verdictOf(() => oauthClientIdDiscoverableSchema.parse(client_id)),
    )
  }
})

test("a development client's id", () => {
  const redirect_uris = ['http://127.0.0.1/']
  const ids = joinings(
    ['http://localhost', 'http://localhost/', 'http://localhost:80', 'http://localhost/a', 'http://127.0.0.1'],
    [
      '',
      '?',
      '??',
      '#',
      '?a=b',
      '?scope=',
      '?scope=a',
      '?scope=atproto+a',
      '?scope=atproto++a',
      '?scope=atproto&scope=atproto',
    ],
    [
      '',
      '&',
      '#',
      ...joinings(
        ['&redirect_uri=http://127.0.0.1/&redirect_uri='],
        ['', 'http://[::1]/a', 'http://localhost/', 'https://example.com/'],
      ),
    ],
  )
  for (const client_id of ids) {
    const accepts = (parse: () => unknown) => verdictOf(parse) !== REFUSED
    const clientMetadata = { client_id, redirect_uris, scope: 'atproto' }
    expect(
      accepts(() => createApp({ clientMetadata })),
      client_id,
    ).toBe(accepts(() => parseAtprotoLoopbackClientId(client_id)))
  }
})

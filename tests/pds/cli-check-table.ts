// Good and bad clients, for the reference PDS and for `check`.
import { generateKeyPairSync, type KeyObject } from 'node:crypto'
import { gzipSync } from 'node:zlib'
import { CONFIDENTIAL, JSON_TYPE, json, page, type Reply, reply } from '../support/client-sites.ts'

export interface Signer {
  alg: string
  privateKey: KeyObject
  jwk: any
}

/** In every text, HOST stands for the row's own host name, and SCHEME for that name reversed. */
export interface Row {
  name: string
  /** Changes to a good public client. `undefined` removes a field. */
  fields?: Record<string, any>
  /** The one cause that `check` names, or each of them. None for a good client. */
  cause?: string | string[]
  /** Part of the output. */
  says?: string
  /** Set where `check` fails on purpose although the PDS takes the client. */
  stricter?: true
  /** The PDS is asked for the declared scope, not for `atproto` alone. */
  asksAll?: true
  signer?: Signer
  /** How the document is served, if not plainly. */
  served?: (text: string) => Reply
  /** The reply at https://HOST/jwks.json. */
  keys?: Reply
  /** Where the document is, if not at its client_id. */
  url?: string
}

function signer(alg: string, kid: string, type: any, options?: any): Signer {
  const { privateKey, publicKey } = generateKeyPairSync(type, options)
  return { alg, privateKey, jwk: { ...publicKey.export({ format: 'jwk' }), kid } }
}

export const KEY = signer('ES256', 'one', 'ec', { namedCurve: 'P-256' })
const OTHER = signer('ES256', 'two', 'ec', { namedCurve: 'P-256' })
const P384 = signer('ES384', 'one', 'ec', { namedCurve: 'P-384' })
const K256 = signer('ES256K', 'one', 'ec', { namedCurve: 'secp256k1' })
const ED25519 = signer('EdDSA', 'one', 'ed25519')
const RSA = signer('RS256', 'one', 'rsa', { modulusLength: 2048 })
const SHORT_RSA = signer('RS256', 'one', 'rsa', { modulusLength: 1024 })
const privateJwk = ({ privateKey, jwk }: Signer) => ({ ...privateKey.export({ format: 'jwk' }), kid: jwk.kid })
export const SECRETS = [KEY, OTHER].map((key) => privateJwk(key).d!)

const good = (name: string, fields = {}, more: Partial<Row> = {}): Row => ({ name, fields, ...more })
const bad = (name: string, fields: object, cause: Row['cause'], more: Partial<Row> = {}): Row => ({
  ...good(name, fields, more),
  cause,
})
const STRICTER = { stricter: true, asksAll: true } as const

const id = (client_id: string) => ({ client_id })
const web = (...redirect_uris: unknown[]) => ({ redirect_uris })
const native = (...redirect_uris: string[]) => ({ redirect_uris, application_type: 'native' })
const inline = (...keys: unknown[]) => ({ ...CONFIDENTIAL, jwks: { keys } })
const keyWith = (members: object) => inline({ ...KEY.jwk, ...members })
const REMOTE = { ...CONFIDENTIAL, jwks_uri: 'https://HOST/jwks.json' }
const JWKS = { keys: [KEY.jwk] }
const AT_USUAL_URL = { url: 'https://HOST/oauth-client-metadata.json' }
const LIMIT = 512 * 1024

const CLIENT_ID = [
  good('a public client', {}, { says: 'this public client' }),
  good('a client_id without .json', id('https://HOST/oauth/client')),
  good('a client_id with a query', id('https://HOST/client.json?v=2')),
  bad('no client_id', { client_id: undefined }, 'client_id is missing', AT_USUAL_URL),
  bad('a client_id that is a number', { client_id: 7 }, 'client_id is missing', AT_USUAL_URL),
  bad('a client_id on http', id('http://HOST/client.json'), 'does not begin with https://'),
  bad('a client_id with a port', id('https://HOST:8443/client.json'), 'the port 8443'),
  bad('a client_id with a password', id('https://me:pw@HOST/client.json'), 'user name or password'),
  bad('a client_id with a fragment', id('https://HOST/client.json#a'), 'has a fragment'),
  bad('a client_id that ends with a slash', id('https://HOST/client.json/'), 'ends with a slash'),
  bad('a client_id on an IP address', id('https://203.0.113.7/client.json'), 'an IP address'),
  bad('a client_id on a name without a dot', id('https://app/client.json'), 'no public name'),
  ...['test', 'local', 'localhost', 'invalid', 'example'].map((ending) =>
    bad(`a client_id on .${ending}`, id(`https://app.${ending}/client.json`), 'no public name'),
  ),
  ...['example.com', 'app.example.org', 'app.example.net', 'a.googleusercontent.com'].map((host) =>
    bad(`a client_id on ${host}`, id(`https://${host}/client.json`), 'a domain that a PDS refuses'),
  ),
  good('a client_id on a name that only looks refused', id('https://example.com.HOST/client.json')),
  ...['https://HOST:443/client.json', 'https://HOST/a/../client.json', 'https://WWW.HOST/client.json'].map((text) =>
    bad(`the client_id ${text}`, id(text), 'client_id is '),
  ),
  good('a client_id of http://localhost', id('http://localhost'), { says: 'development client_id' }),
  good('a development client_id with a query', id('http://localhost?redirect_uri=http://127.0.0.1/cb&scope=atproto')),
  ...[
    'http://localhost:3000?scope=atproto',
    'http://localhost/app?scope=atproto',
    'http://localhost?scope=transition:generic',
    'http://localhost?redirect_uri=http://localhost/cb',
    'http://localhost?name=app',
  ].map((text) => bad(`the client_id ${text}`, id(text), 'development client_id is malformed')),
  bad('a development client_id with a scope twice', id('http://localhost?scope=atproto+atproto'), 'more than once'),

  good('client_uri at the origin', { client_uri: 'https://HOST' }),
  good('client_uri above client_id', { ...id('https://HOST/notes/c.json'), client_uri: 'https://HOST/notes' }),
  good('client_uri equal to client_id', { ...id('https://HOST/c.json'), client_uri: 'https://HOST/c.json' }),
  bad(
    'client_uri beside client_id',
    { ...id('https://HOST/notes2/c.json'), client_uri: 'https://HOST/notes' },
    'under',
  ),
  bad('client_uri on another origin', { client_uri: 'https://www.HOST' }, 'another origin'),
  bad('client_uri on localhost', { client_uri: 'http://localhost' }, 'client_uri is on no public name'),
  bad('client_uri without a scheme', { client_uri: 'HOST' }, 'client_uri is not a whole'),
]

const REDIRECT_URIS = [
  good('redirect URIs on another host, with a port and a query', web('https://HOST/a', 'https://b.HOST:8443/b?c=d')),
  bad('no redirect_uris', { redirect_uris: undefined }, 'redirect_uris is missing'),
  bad('empty redirect_uris', web(), 'redirect_uris is missing, empty'),
  bad('redirect_uris as text', { redirect_uris: 'https://HOST/callback' }, 'not a list'),
  bad('a relative redirect URI', web('https://HOST/a', '/callback'), '"/callback" is not a whole URL'),
  bad('a redirect URI on http', web('http://HOST/callback'), 'uses http://'),
  bad('a redirect URI with HTTPS in capitals', web('HTTPS://HOST/callback'), 'not written as a PDS expects'),
  bad('a redirect URI with a password', web('https://me:pw@HOST/callback'), 'user name or password'),
  bad('a redirect URI on .test', web('https://app.test/callback'), 'no public name'),
  bad('a web client on 127.0.0.1', web('https://HOST/a', 'http://127.0.0.1:3000/a'), 'only a native client'),
  bad('a web client with a custom scheme', web('SCHEME:/callback'), 'only a native client'),
  good('a native client', native('SCHEME:/callback', 'http://127.0.0.1:3000/a', 'http://[::1]/a', 'https://HOST/a')),
  bad('a native client on localhost', native('http://localhost/callback'), 'the name localhost'),
  bad('a native client on https://127.0.0.1', native('https://127.0.0.1/callback'), 'https:// on a loopback'),
  bad("another app's scheme", native('com.other.app:/callback'), 'host reversed'),
  bad('a scheme without a dot', native('myapp:/callback'), 'host reversed'),
  bad('a scheme with two slashes', native('SCHEME://callback'), 'two slashes'),
]

const SCOPES = [
  good(
    'many scopes',
    { scope: 'atproto transition:email repo:app.bsky.feed.post?action=create blob:image/* account:email' },
    { asksAll: true },
  ),
  bad('no scope', { scope: undefined }, 'scope is missing'),
  bad('scope as a list', { scope: ['atproto'] }, 'is not text'),
  bad('an empty scope', { scope: '' }, 'lacks "atproto"'),
  bad('a scope without atproto', { scope: 'transition:generic' }, 'lacks "atproto"'),
  bad('a scope twice', { scope: 'atproto blob:*/* blob:*/*' }, '"blob:*/*" is listed more than once'),
  bad('two spaces between scopes', { scope: 'atproto  transition:generic' }, 'stray white space'),
  bad('the scope openid', { scope: 'atproto openid' }, '"openid"', { asksAll: true }),
  bad('an unknown scope', { scope: 'atproto transition:all' }, '"transition:all" is unknown', STRICTER),
  bad('a partial wildcard', { scope: 'atproto repo:app.bsky.*' }, '"repo:app.bsky.*" is malformed', STRICTER),
  bad('an odd service id', { scope: 'atproto rpc:a.b.c?aud=did:web:api.bsky.app%23a,b' }, 'is malformed', STRICTER),
  bad('a media type that no file has', { scope: 'atproto blob:image/png,jpeg' }, 'is malformed', STRICTER),
]

const grants = (...more: string[]) => ({ grant_types: ['authorization_code', ...more] })
const FLOW = [
  good('no refresh_token', grants(), { says: 'Note: grant_types lacks "refresh_token"' }),
  good('no grant_types or response_types', { grant_types: undefined, response_types: undefined }),
  bad('grant_types as text', { grant_types: 'authorization_code' }, 'not a list'),
  bad('empty grant_types', { grant_types: [] }, 'lacks "authorization_code"'),
  bad('refresh_token alone', { grant_types: ['refresh_token'] }, 'lacks "authorization_code"'),
  bad('a grant type twice', grants('authorization_code'), 'more than once'),
  ...['implicit', 'client_credentials', 'refresh'].map((type) => bad(`the grant ${type}`, grants(type), `"${type}"`)),
  good('a further response type', { response_types: ['code', 'token'] }),
  bad('response_types without code', { response_types: ['token'] }, 'response_types'),
  bad('an unknown response type', { response_types: ['code', 'magic'] }, 'response_types'),
  ...[undefined, false, 'true'].map((value) =>
    bad(`dpop_bound_access_tokens: ${JSON.stringify(value)}`, { dpop_bound_access_tokens: value }, 'is not true'),
  ),
  bad('no auth method', { token_endpoint_auth_method: undefined }, 'token_endpoint_auth_method is missing'),
  bad('a client secret', { token_endpoint_auth_method: 'client_secret_post' }, 'not one that a PDS takes'),
  bad('a public client with an algorithm', { token_endpoint_auth_signing_alg: 'ES256' }, 'A public client has'),
  bad('no algorithm', { ...inline(KEY.jwk), token_endpoint_auth_signing_alg: undefined }, 'lacks token_endpoint'),
  bad('a native confidential client', { ...inline(KEY.jwk), application_type: 'native' }, 'cannot be confidential'),
]

const OPTIONAL_FIELDS = [
  good('every optional field, and an unknown one', {
    application_type: 'web',
    client_name: 'Café',
    logo_uri: 'https://cdn.HOST/logo.png',
    policy_uri: 'https://HOST/privacy',
    tos_uri: 'http://127.0.0.1/terms',
    contacts: ['me@mail.internal'],
    require_auth_time: true,
    subject_type: 'public',
    request_object_signing_alg: 'ES256',
    authorization_signed_response_alg: 'ES256',
    authorization_encrypted_response_alg: 'RSA-OAEP',
    tls_client_certificate_bound_access_tokens: false,
    authorization_details_types: [],
    software_version: 3,
  }),
  ...Object.entries({
    application_type: 'spa',
    client_name: null,
    logo_uri: 'data:image/png;base64,AAAA',
    policy_uri: '/privacy',
    tos_uri: 'http://HOST/terms',
    contacts: ['@me'],
    require_auth_time: 'yes',
    request_object_signing_alg: 1,
    authorization_signed_response_alg: 1,
    authorization_encrypted_response_alg: 1,
    token_endpoint_auth_signing_alg: null,
  }).map(([field, value]) => bad(`a wrong ${field}`, { [field]: value }, `${field} is not`)),
  ...Object.entries({
    default_max_age: 0,
    id_token_signed_response_alg: 'ES256',
    userinfo_signed_response_alg: 'ES256',
    userinfo_encrypted_response_alg: 'RSA-OAEP',
    authorization_encrypted_response_enc: 'A128CBC-HS256',
    subject_type: 'pairwise',
    tls_client_certificate_bound_access_tokens: true,
    authorization_details_types: ['payment'],
  }).map(([field, value]) => bad(`the unsupported ${field}`, { [field]: value }, `${field} asks for`)),
]

const KEYS = [
  good('a confidential client', inline(KEY.jwk, OTHER.jwk), { says: 'this confidential client' }),
  good('a key with use, alg and key_ops', keyWith({ use: 'sig', alg: 'ES256', key_ops: ['verify'] })),
  good('a key that also encrypts', keyWith({ key_ops: ['verify', 'encrypt', 'wrapKey'] })),
  good('an encryption key beside the signing key', inline({ ...OTHER.jwk, use: 'enc' }, KEY.jwk)),
  good('one kid on two curves', inline(KEY.jwk, P384.jwk)),
  ...[P384, K256, ED25519, RSA].map((key) =>
    good(`an ${key.alg} key`, { ...inline(key.jwk), token_endpoint_auth_signing_alg: key.alg }, { signer: key }),
  ),
  good('a public client with an unusable key', { jwks: { keys: [{}] } }, { says: 'The keys are not used' }),
  bad('no keys', CONFIDENTIAL, 'neither jwks nor jwks_uri'),
  bad('an empty key set', inline(), 'no signing key'),
  bad('jwks as a list', { ...CONFIDENTIAL, jwks: [KEY.jwk] }, 'no list named "keys"'),
  bad('a public client with jwks as a list', { jwks: [] }, 'no list named "keys"'),
  bad('a key as text', inline(JSON.stringify(KEY.jwk)), 'not a JWK object'),
  bad('a key without kid', keyWith({ kid: undefined }), 'no kid'),
  bad('a key without y', keyWith({ y: undefined }), 'missing or wrong'),
  bad('a key off its curve', keyWith({ y: OTHER.jwk.y }), 'damaged'),
  bad("a key with another curve's alg", keyWith({ alg: 'ES384' }), 'does not go with its curve'),
  bad('a public key that claims to sign', keyWith({ key_ops: ['sign', 'verify'] }), 'key_ops'),
  bad('a key that only wraps', keyWith({ key_ops: ['wrapKey'] }), 'key_ops'),
  bad('an encryption key alone', keyWith({ use: 'enc' }), 'no signing key'),
  bad('a short RSA key', inline(SHORT_RSA.jwk), 'fewer than 2048 bits', { signer: SHORT_RSA }),
  bad('two keys with one kid', inline(KEY.jwk, { ...OTHER.jwk, kid: 'one' }), 'the same kid'),
  bad('a private key', inline(privateJwk(KEY)), 'holds a private key'),
  bad('a shared secret', inline({ kty: 'oct', kid: 'one', k: SECRETS[0] }), 'holds a private key'),
  bad('a private key beside a good one', inline(KEY.jwk, privateJwk(OTHER)), 'holds a private key', STRICTER),
  bad("a public client's private key", { jwks: { keys: [privateJwk(KEY)] } }, 'holds a private key', STRICTER),
  bad('a private key in an unknown field', { key: JSON.stringify(privateJwk(KEY)) }, 'holds a private key', STRICTER),
  bad('an unusable key beside a good one', inline(KEY.jwk, { ...OTHER.jwk, kid: '' }), 'Key 2 is unusable', STRICTER),
  bad('jwks_uri on http', { ...REMOTE, jwks_uri: 'http://HOST/jwks.json' }, 'jwks_uri is not a whole'),
  bad('jwks_uri with a port', { ...REMOTE, jwks_uri: 'https://HOST:8443/jwks.json' }, 'the port 8443'),
  bad('jwks_uri on example.com', { ...REMOTE, jwks_uri: 'https://example.com/jwks.json' }, 'a domain that'),
  bad('jwks_uri on an IP address', { ...REMOTE, jwks_uri: 'https://203.0.113.7/jwks.json' }, 'an IP address'),
]

/** What a file shows too. */
export const DOCUMENTS = [...CLIENT_ID, ...REDIRECT_URIS, ...SCOPES, ...FLOW, ...OPTIONAL_FIELDS, ...KEYS]

const served = (name: string, how: Row['served'], cause?: Row['cause'], says?: string): Row => ({
  name,
  served: how,
  cause,
  says,
})
const typed = (type: string) => (text: string) => reply(200, { 'content-type': type }, text)
const body = (change: (text: string) => string | Uint8Array) => (text: string) => reply(200, JSON_TYPE, change(text))
const redirect = (status: number, location: string) => (text: string) =>
  reply(status, { location: location.replace('HOST', new URL(JSON.parse(text).client_id).host) })
const zipped = (size: number) => (text: string) =>
  reply(200, { ...JSON_TYPE, 'content-encoding': 'gzip' }, gzipSync(text.padEnd(size)))
const remote = (name: string, keys: Reply, cause?: Row['cause'], more = {}) =>
  bad(name, REMOTE, cause, { keys, ...more })

/** What only a fetch shows. */
export const RESPONSES = [
  bad("another URL's client_id", id('https://www.HOST/oauth-client-metadata.json'), 'differs from', AT_USUAL_URL),
  served('a charset, in capitals', typed('Application/JSON; charset=UTF-8')),
  served('text/plain', typed('text/plain'), 'content type is "text/plain"'),
  served('a JSON type with a suffix', typed('application/ld+json'), 'content type is'),
  served('no content type', (text) => reply(200, {}, text), 'no content type'),
  served(
    'a byte-order mark and CRLF',
    body((text) => `\ufeff${text.replaceAll(',"', ',\r\n"')}\r\n`),
  ),
  served(
    'UTF-16',
    body((text) => Buffer.from(`\ufeff${text}`, 'utf16le')),
    'UTF-16',
  ),
  served(
    'a comma too many',
    body((text) => text.replace(/}$/, ',}')),
    'not valid JSON',
  ),
  served(
    'a list',
    body((text) => `[${text}]`),
    'not an object',
  ),
  served('other JSON', () => json({ error: 'not found' }), 'not client metadata'),
  served(
    'an empty body',
    body(() => ''),
    'is empty',
  ),
  served(
    '512 KiB',
    body((text) => text.padEnd(LIMIT)),
  ),
  served(
    '512 KiB and a byte',
    body((text) => text.padEnd(LIMIT + 1)),
    'larger than 512 KiB',
  ),
  served('gzip', zipped(LIMIT)),
  served('gzip that unpacks to too much', zipped(LIMIT + 1), 'larger than 512 KiB'),
  served('status 203', (text) => reply(203, JSON_TYPE, text), undefined, 'asks for 200'),
  served('status 204', () => reply(204, JSON_TYPE), 'is empty'),
  served('status 401', (text) => reply(401, JSON_TYPE, text), 'login wall (status 401)'),
  served('status 403', () => reply(403), 'login wall or a firewall'),
  served('status 404', () => reply(404), 'no document (status 404)'),
  served('status 429', () => reply(429), 'rate limit'),
  served('status 500', () => reply(500), 'the status 500'),
  served('a bot challenge', () => reply(403, { 'cf-mitigated': 'challenge' }), 'bot challenge'),
  served('a bot challenge with status 202', () => reply(202, { 'x-amzn-waf-action': 'challenge' }), 'bot challenge'),
  served('index.html', () => page(), 'a web page', 'index.html'),
  served('a password form', () => page('<form><input type="password"></form>'), 'login wall'),
  served(
    'a redirect to www',
    redirect(301, 'https://www.HOST/oauth-client-metadata.json'),
    'same path on https://www.',
  ),
  served('a redirect that adds a slash', redirect(308, '/oauth-client-metadata.json/'), 'redirects', 'trailing slash'),
  served('a redirect to a language', redirect(307, '/en/oauth-client-metadata.json'), 'follows no redirect'),
  served('a redirect to a sign-in page', redirect(302, 'https://id.HOST/sso-api?nonce=1'), 'login wall'),
  served('a connection that breaks', () => (response) => response.destroy(), 'The connection to'),

  remote('keys at jwks_uri', json(JWKS)),
  remote('keys without a content type', json(JWKS, {})),
  remote('keys as jwk-set+json', json(JWKS, { 'content-type': 'application/jwk-set+json' }), 'content type is'),
  remote('no keys at jwks_uri', reply(404), 'jwks.json: There is no document'),
  remote('a redirect at jwks_uri', reply(302, { location: '/keys.json' }), 'follows no redirect'),
  remote('too much at jwks_uri', reply(200, JSON_TYPE, JSON.stringify(JWKS).padEnd(LIMIT + 1)), 'larger than'),
  remote('an empty key set at jwks_uri', json({ keys: [] }), 'no signing key'),
  remote('a bare key at jwks_uri', json(KEY.jwk), 'no list named "keys"'),
  remote('a list of private keys at jwks_uri', json([privateJwk(KEY)]), ['not an object', 'holds a private key']),
  remote('a private key at jwks_uri', json({ keys: [privateJwk(KEY)] }), 'holds a private key'),
  remote('a private key too at jwks_uri', json({ keys: [KEY.jwk, privateJwk(OTHER)] }), 'a private key', STRICTER),
  bad('both jwks and jwks_uri', { ...REMOTE, jwks: JWKS }, 'both jwks and jwks_uri', { keys: json(JWKS) }),
  good("a public client's jwks_uri", { jwks_uri: REMOTE.jwks_uri }, { keys: json({ keys: [] }) }),
  bad("a public client's dead jwks_uri", { jwks_uri: REMOTE.jwks_uri }, 'no document', { keys: reply(404) }),
]

const after = (ms: number) => (text: string) => (response) =>
  setTimeout(() => typed('application/json')(text)(response), ms)

export const SLOW_RESPONSES = [
  served('a response after 5 seconds', after(5000)),
  served('a response after 12 seconds', after(12_000), 'within 10 seconds'),
  served('a body that stalls', (text) => (response) => response.writeHead(200, JSON_TYPE).write(text), '10 seconds'),
]

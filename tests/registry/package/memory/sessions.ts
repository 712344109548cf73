// Refreshes the sessions of a stranger's server, and prints the megabytes of heap that stay in use after that.
// The server is a `fetch` that never connects, and the store is emptied after each batch that it took.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { buildAtprotoLoopbackClientMetadata, OAuthClient, OAuthError } from 'atproto-oauth-core'
import { createWebRuntime, memoryStore, WebKey } from 'atproto-oauth-core/web'
import { printHeapKept } from './heap.ts'

const SERVER = 'https://pds.example.com'
const service = [{ id: '#atproto_pds', type: 'AtprotoPersonalDataServer', serviceEndpoint: SERVER }]
const headers = { 'content-type': 'application/json' }

function serverWith(tokenResponse: () => Response) {
  return async (input: string) => {
    const { host, pathname } = new URL(input)
    if (pathname === '/token') return tokenResponse()
    if (pathname === '/revoke') return sleep(1000, new Response())
    if (pathname === '/.well-known/did.json') return Response.json({ id: `did:web:${host}`, service })
    if (pathname.endsWith('protected-resource'))
      return Response.json({ resource: SERVER, authorization_servers: [SERVER] })
    return Response.json({
      issuer: SERVER,
      authorization_endpoint: `${SERVER}/authorize`,
      revocation_endpoint: `${SERVER}/revoke`,
      token_endpoint: `${SERVER}/token`,
      pushed_authorization_request_endpoint: `${SERVER}/par`,
    })
  }
}

async function refreshAll(
  count: number,
  batch: number,
  expectedCode: string | undefined,
  tokenResponse: () => Response,
  options = {},
) {
  const dpopKey = await WebKey.generate()
  const records = new Map()
  const client = new OAuthClient({
    clientMetadata: buildAtprotoLoopbackClientMetadata({ redirect_uris: ['http://127.0.0.1/callback'] }),
    responseMode: 'query',
    runtimeImplementation: createWebRuntime(),
    stateStore: memoryStore(),
    sessionStore: {
      get: (sub) => records.get(sub),
      set: options.set ?? ((sub, session) => void records.set(sub, session)),
      del: (sub) => void records.delete(sub),
    },
    onError: options.onError,
    fetch: serverWith(tokenResponse),
  })
  async function refresh(index: number) {
    const sub = `did:web:host${index}.example.com`
    const tokenSet = { sub, iss: SERVER, aud: SERVER, scope: 'atproto', access_token: 'a', refresh_token: 'r' }
    records.set(sub, { dpopKey, authMethod: { method: 'none' }, tokenSet })
    const { code } = (await client.restore(sub, true).catch((error) => error)) as any
    if (code !== expectedCode) throw new Error(`The refresh gave ${code}`)
  }
  // Side by side, since a refused refresh waits a second for a rival's tokens.
  for (let done = 0; done < count; done += batch) {
    await Promise.all(Array.from({ length: batch }, (_, index) => refresh(done + index)))
    if (!options.set) records.clear()
  }
  return client
}

const long = (letter: string) => letter.repeat(32_000)
/** A stream, as from a socket. A `Response` that is made of a string keeps it. */
function padded(members: string, emptyObjects: number, status: number) {
  const text = `{${members},"padding":[${Array(emptyObjects).fill('{}')}]}`
  return new Response(ReadableStream.from([Buffer.from(text)]), { status, headers })
}
const refusal = (error: string, emptyObjects: number) => () => padded(`"error":"${error}"`, emptyObjects, 400)

const longestTokens = () =>
  Response.json({
    token_type: 'DPoP',
    access_token: long('a'),
    refresh_token: long('€'),
    scope: `atproto ${long('€')}`,
  })

const CASES = {
  // About 350 of them fill the slots.
  'the longest tokens': () => refreshAll(3500, 1, undefined, longestTokens),
  // About 700 of them fill the budget. The first account's tokens are ordinary, and are not saved either.
  async 'the longest tokens, which the store refuses'() {
    const ordinary = [Response.json({ token_type: 'DPoP', access_token: 'new', refresh_token: 'newer' })]
    const givenUp = new Set()
    const client = await refreshAll(7000, 1, undefined, () => ordinary.pop() ?? longestTokens(), {
      set: () => Promise.reject(new OAuthError('config_invalid', 'The column is too short.')),
      onError: ({ code }, sub) => code === 'token_refused' && givenUp.add(sub),
    })
    const { access_token } = await (await client.restore('did:web:host0.example.com', false)).getTokenSet(false)
    assert.deepEqual([access_token, givenUp.size > 6000], ['new', true])
    return client
  },
  // All at once, and each is held while its token is being revoked.
  'unusable tokens in responses of 11 MB': () =>
    refreshAll(30, 30, 'token_refused', () => padded('"access_token":"a"', 170_000, 200)),
  'refusals of 11 MB': () => refreshAll(30, 30, 'refresh_refused', refusal('unheard_of', 170_000)),
  // About 450 of them fill the endings, and 1,800 the slots.
  'endings that are just light enough to be kept whole': () =>
    refreshAll(9000, 500, 'grant_invalid', refusal('invalid_grant', 440)),
}

await printHeapKept(CASES[process.argv[2]])

// Sends one kind of a stranger's traffic, and prints the megabytes of heap that stay in use after it.
// The stranger's servers are a `fetch` that never connects.
import { createAuth } from 'atproto-oauth-core/server'

const ORIGIN = 'https://app.example.com'
const emptyObjects = (count: number) => `[${Array(count).fill('{}')}]`

/** JSON with one more member, which is given as text so that this process does not hold it parsed. */
function json(document: object, padding = '0', status = 200) {
  const text = `${JSON.stringify(document).slice(0, -1)},"padding":${padding}}`
  return new Response(text, { status, headers: { 'content-type': 'application/json' } })
}

/** Every host is an account, its PDS and its authorization server. */
function strangers({ didPadding = '0', serverPadding = '0' }) {
  return async (input: string) => {
    const { origin, host, pathname } = new URL(input)
    if (pathname === '/.well-known/did.json') {
      const service = [{ id: '#atproto_pds', type: 'AtprotoPersonalDataServer', serviceEndpoint: origin }]
      return json({ id: `did:web:${host}`, service }, didPadding)
    }
    if (pathname === '/.well-known/oauth-protected-resource') {
      return json({ resource: origin, authorization_servers: [origin] })
    }
    if (pathname === '/par') return json({ request_uri: 'urn:example:request' }, '0', 201)
    const endpoints = {
      authorization_endpoint: `${origin}/authorize`,
      token_endpoint: `${origin}/token`,
      pushed_authorization_request_endpoint: `${origin}/par`,
    }
    return json({ issuer: origin, ...endpoints }, serverPadding)
  }
}

async function sendForms(count: number, fetch: ReturnType<typeof strangers>) {
  const auth = createAuth({ origin: ORIGIN, fetch, handleResolver: 'https://resolver.example.com' })
  for (let index = 0; index < count; index++) {
    const body = new URLSearchParams({ handle: `did:web:host${index}.example.com` })
    const response = await auth.handle(new Request(`${ORIGIN}/oauth/sign-in`, { method: 'POST', body }))
    if (response.status !== 303) throw new Error(`The sign-in got ${response.status}`)
  }
  return auth
}

const CASES = {
  'DID documents of 11 MB': () => sendForms(50, strangers({ didPadding: emptyObjects(170_000) })),
  'server metadata of 11 MB': () => sendForms(50, strangers({ serverPadding: emptyObjects(170_000) })),
  // About 70 of them fill a cache.
  'documents that are just light enough to be kept': () =>
    sendForms(700, strangers({ didPadding: emptyObjects(3400), serverPadding: emptyObjects(3400) })),
}

function heapUsed() {
  gc()
  gc()
  return process.memoryUsage().heapUsed
}

const before = heapUsed()
globalThis.keptAlive = await CASES[process.argv[2]]()
console.log((heapUsed() - before) / 2 ** 20)

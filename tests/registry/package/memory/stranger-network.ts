// A stranger's servers, as a `fetch` that never connects. Every host is a handle, an account, its PDS and its issuer.

export interface Habits {
  /** JSON text that is added to each document. */
  padding?: string
  /** Is added to each URL that a document names. */
  path?: string
  /** Is added to each token and to the scope. */
  filler?: string
  nonce?: (host: string) => string
  /** May hold a request up. */
  before?: (path: string) => unknown
}

export const emptyObjects = (count: number) => `[${Array(count).fill('{}')}]`

export function strangerNetwork({ padding = '0', path = '', filler = '', nonce, before }: Habits) {
  const fetch = async (input: string, init?: RequestInit) => {
    const { origin, host, pathname, searchParams } = new URL(input)
    await before?.(pathname)
    const headers = { 'content-type': 'application/json', date: new Date().toUTCString() }
    const reply = (json: object) => Response.json(json, { headers: { ...headers, 'dpop-nonce': nonce?.(host) ?? 'n' } })
    const document = (json: object) =>
      new Response(`${JSON.stringify(json).slice(0, -1)},"padding":${padding}}`, { headers })

    if (pathname.endsWith('resolveHandle')) return reply({ did: `did:web:${searchParams.get('handle')}` })
    if (pathname.endsWith('did.json')) {
      const service = [{ id: '#atproto_pds', type: 'AtprotoPersonalDataServer', serviceEndpoint: origin + path }]
      return document({ id: `did:web:${host}`, alsoKnownAs: [`at://${host}`], service })
    }
    if (pathname.endsWith('protected-resource')) return document({ resource: origin, authorization_servers: [origin] })
    if (pathname.startsWith('/par')) return reply({ request_uri: new URLSearchParams(`${init?.body}`).get('state') })
    if (pathname.startsWith('/token')) {
      const tokens = { access_token: `a${filler}`, refresh_token: `r${filler}`, scope: `atproto ${filler}${filler}` }
      return reply({ ...tokens, token_type: 'DPoP', sub: `did:web:${host}`, expires_in: 3600 })
    }
    return document({
      issuer: origin,
      authorization_endpoint: `${origin}/authorize`,
      token_endpoint: `${origin}/token${path}`,
      pushed_authorization_request_endpoint: `${origin}/par${path}`,
    })
  }
  return { fetch, handleResolver: 'https://resolver.example.com' }
}

/** The callback's query for a sign-in that was sent to `url`. */
export function approval(url: URL) {
  return new URLSearchParams({ state: `${url.searchParams.get('request_uri')}`, iss: url.origin, code: 'code' })
}

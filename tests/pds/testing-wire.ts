// A client that writes each request by hand, so that a test can get any one part of it wrong.
import { createHash, randomBytes, randomUUID } from 'node:crypto'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'

export interface Server {
  fetch: typeof fetch
  issuer: string
  pds: string
  /** The person consents. Gives the callback's parameters. */
  approve(url: string): Promise<URLSearchParams>
}

/** What to do differently. `undefined` removes a field. */
export interface Changes {
  form?: object
  proof?: object | false
  proofHeader?: object
  assertion?: object | false
  /** Signs the proof, and goes in its header. */
  dpopKey?: Key
  clientKey?: Key
}

type Key = Awaited<ReturnType<typeof newKey>>

export async function newKey(kid?: string) {
  const { privateKey, publicKey } = await generateKeyPair('ES256')
  return { privateKey, jwk: { ...(await exportJWK(publicKey)), kid } }
}

export const seconds = (offset = 0) => Math.floor(Date.now() / 1000) + offset
const sha256 = (text: string) => createHash('sha256').update(text).digest('base64url')
const sign = (key: Key, header: object, claims: object) =>
  new SignJWT({ jti: randomUUID(), iat: seconds(), ...claims })
    .setProtectedHeader({ alg: 'ES256', ...header })
    .sign(key.privateKey)

export async function wireClient(server: Server, metadata: any, ownClientKey?: Key) {
  const { client_id, scope, redirect_uris } = metadata
  const ownDpopKey = await newKey()
  const code_verifier = randomBytes(32).toString('base64url')
  const nonces = new Map<string, string>()

  async function send(url: string, init: any, changes: Changes, claims = {}) {
    const { dpopKey = ownDpopKey, proof, proofHeader } = changes
    const { origin } = new URL(url)
    const all = { htm: init.method, htu: url, nonce: nonces.get(origin), ...claims, ...proof }
    const dpop = await sign(dpopKey, { typ: 'dpop+jwt', jwk: dpopKey.jwk, ...proofHeader }, all)
    const response = await server.fetch(url, {
      ...init,
      headers: { ...init.headers, ...(proof !== false && { dpop }) },
    })
    const { status, headers } = response
    if (headers.has('dpop-nonce')) nonces.set(origin, headers.get('dpop-nonce')!)
    const body = await response.json()
    const challenge = headers.get('www-authenticate')?.match(/^DPoP algs="[^"]+", error="(\w+)"/)?.[1]
    /** As "401 invalid_token, challenge invalid_token". */
    const outcome = `${status}${body.error ? ` ${body.error}` : ''}${challenge ? `, challenge ${challenge}` : ''}`
    return { outcome, body, headers }
  }

  async function post(endpoint: string, fields: object, changes: Changes = {}) {
    const { clientKey = ownClientKey, assertion } = changes
    const claims = { iss: client_id, sub: client_id, aud: server.issuer, exp: seconds(60), ...assertion }
    const credentials = clientKey &&
      assertion !== false && {
        client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
        client_assertion: await sign(clientKey, { kid: clientKey.jwk.kid }, claims),
      }
    const form = Object.entries({ client_id, ...credentials, ...fields, ...changes.form })
    const body = new URLSearchParams(form.filter(([, value]) => value !== undefined))
    return send(`${server.issuer}/oauth/${endpoint}`, { method: 'POST', body }, changes)
  }

  const redirect_uri = redirect_uris[0]
  const pkce = { code_challenge: sha256(code_verifier), code_challenge_method: 'S256' }
  const wire = {
    push: (changes?: Changes) =>
      post('par', { response_type: 'code', state: 's', scope, redirect_uri, ...pkce }, changes),
    exchange: (code: string, changes?: Changes) =>
      post('token', { grant_type: 'authorization_code', code, code_verifier, redirect_uri }, changes),
    refresh: ({ refresh_token }, changes?: Changes) =>
      post('token', { grant_type: 'refresh_token', refresh_token }, changes),
    revoke: (token: string, changes?: Changes) => post('revoke', { token }, changes),
    call: ({ access_token }, changes: Changes = {}) =>
      send(
        `${server.pds}/xrpc/com.atproto.server.getSession`,
        { method: 'GET', headers: { authorization: `DPoP ${access_token}` } },
        changes,
        { ath: sha256(access_token) },
      ),
    async code() {
      const { request_uri } = (await wire.push()).body
      const url = `${server.issuer}/oauth/authorize?${new URLSearchParams({ client_id, request_uri })}`
      return (await server.approve(url)).get('code')!
    },
    tokens: async () => (await wire.exchange(await wire.code())).body,
  }
  // Each is answered with a nonce.
  await wire.push({ proof: { nonce: undefined } })
  await wire.call({ access_token: 'none' }, { proof: { nonce: undefined } })
  return wire
}

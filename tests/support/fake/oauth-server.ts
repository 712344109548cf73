// An authorization server and a PDS in memory, for the faults that the reference PDS cannot produce.
// It checks proofs, assertions and PKCE as strictly as that one.
import assert from 'node:assert/strict'
import { randomUUID } from 'node:crypto'
import { type Dialect, oauthError, type Reply } from './dialects.ts'
import { sha256, verifyJwt } from './jwt.ts'

export const ISSUER = 'https://auth.example.com'
export const PDS = 'https://pds.example.com'

export interface Grant {
  did: string
  keyId: string
  clientId: string
  kid: string | undefined
  scope: string
  live: boolean
  accessToken?: string
  refreshToken?: string
  expiresAt?: number
  spent: Set<string>
}

class Refused extends Error {
  reply: Reply
  constructor(reply: Reply) {
    super()
    this.reply = reply
  }
}

function need(condition: unknown, reply: Reply): asserts condition {
  if (!condition) throw new Refused(reply)
}

export class FakeOAuthServer {
  dialect: Dialect
  grants: Grant[] = []
  /** The public keys of confidential clients. */
  clientKeys: any[] = []
  tokenLifetime = 3600
  /** Each origin's clock minus `clock()`. */
  clockOffsets: Record<string, number> = { [ISSUER]: 0, [PDS]: 0 }
  clock = () => Date.now()
  #nonceEpoch = 0
  #jtis = new Set<string>()
  #requests = new Map<string, { form: URLSearchParams; keyId: string; kid?: string }>()
  #codes = new Map<string, { request: URLSearchParams; grant: Grant; used: boolean }>()

  constructor(dialect: Dialect) {
    this.dialect = { ...dialect }
  }

  rotateNonces() {
    this.#nonceEpoch++
  }

  liveGrants = () => this.grants.filter((grant) => grant.live)

  /** The person consents. Gives the callback parameters. */
  approve(url: URL, did: string): URLSearchParams {
    const { form, keyId, kid } = this.#requests.get(url.searchParams.get('request_uri')!)!
    assert.equal(url.searchParams.get('client_id'), form.get('client_id'))
    const [code, scope, clientId] = [`code-${randomUUID()}`, form.get('scope')!, form.get('client_id')!]
    const grant = { did, keyId, clientId, kid, scope, live: false, spent: new Set<string>() }
    this.#codes.set(code, { request: form, grant, used: false })
    return new URLSearchParams({ code, state: form.get('state')!, iss: ISSUER })
  }

  handle(url: URL, init: RequestInit): Response {
    let reply: Reply
    try {
      reply = url.origin === ISSUER ? this.#oauth(url, init) : this.#xrpc(url, init)
    } catch (error) {
      // Anything else is a malformed request, which no test expects of the client.
      if (!(error instanceof Refused)) throw error
      reply = error.reply
    }
    const headers = new Headers(this.dateOf(url.origin))
    if (this.dialect.nonces && !reply.withoutNonce) headers.set('dpop-nonce', this.#nonce(url.origin))
    if (this.dialect.showsChallenge && reply.challenge) headers.set('www-authenticate', reply.challenge)
    return Response.json(reply.body ?? {}, { status: reply.status, headers })
  }

  dateOf = (origin: string) => (this.dialect.showsDate ? { date: new Date(this.#now(origin)).toUTCString() } : {})
  #now = (origin: string) => this.clock() + (this.clockOffsets[origin] ?? 0)
  #nonce = (origin: string) => `nonce-${sha256(origin).slice(0, 6)}-${this.#nonceEpoch}`

  #useJti(jti: string) {
    assert.ok(jti.length >= 16 && !this.#jtis.has(jti), 'jti must be new')
    this.#jtis.add(jti)
  }

  #checkProof(url: URL, init: RequestInit, accessToken?: string): string {
    const { header, claims, keyId } = verifyJwt(new Headers(init.headers).get('dpop')!, ({ jwk }) => jwk)
    assert.deepEqual(
      [header.typ, claims.htm, claims.htu, claims.ath],
      ['dpop+jwt', init.method, url.origin + url.pathname, accessToken && sha256(accessToken)],
    )
    this.#useJti(claims.jti)
    const { dialect } = this
    const isPds = url.origin !== ISSUER
    const ahead = claims.iat - this.#now(url.origin) / 1000
    need(ahead >= -dialect.maxBehind && ahead <= dialect.maxAhead, dialect.wrongTime(isPds))
    need(!dialect.nonces || claims.nonce === this.#nonce(url.origin), dialect.wrongNonce(isPds, 'nonce' in claims))
    return keyId
  }

  #checkAssertion(form: URLSearchParams): string | undefined {
    const assertion = form.get('client_assertion')
    if (!assertion) return undefined
    assert.equal(form.get('client_assertion_type'), 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer')
    const { header, claims } = verifyJwt(assertion, ({ kid }) => this.clientKeys.find((key) => key.kid === kid))
    assert.deepEqual([claims.iss, claims.sub, claims.aud], [form.get('client_id'), form.get('client_id'), ISSUER])
    const { key_ops } = this.clientKeys.find((key) => key.kid === header.kid)
    need(!this.dialect.checksKeyOps || !key_ops?.includes('encrypt'), oauthError('invalid_client'))
    this.#useJti(claims.jti)
    const now = this.#now(ISSUER) / 1000
    need(claims.iat <= now && claims.iat > now - 60 && claims.exp > now, oauthError('invalid_client'))
    return header.kid
  }

  #oauth(url: URL, init: RequestInit): Reply {
    const form = new URLSearchParams(init.body as string)
    const entry = this.#codes.get(form.get('code')!)
    if (this.dialect.spendsCodeBeforeProof) this.#codes.delete(form.get('code')!)
    const keyId = url.pathname === '/oauth/par' && !this.dialect.checksProofAtPar ? '' : this.#checkProof(url, init)
    const kid = this.#checkAssertion(form)
    if (url.pathname === '/oauth/par') {
      assert.deepEqual([form.get('response_type'), form.get('code_challenge_method')], ['code', 'S256'])
      const request_uri = `urn:ietf:params:oauth:request_uri:${randomUUID()}`
      this.#requests.set(request_uri, { form, keyId, kid })
      return { status: 201, body: { request_uri, expires_in: 300 } }
    }
    if (url.pathname === '/oauth/revoke') {
      const grant = this.#grantOf(form.get('token')!)
      if (grant) grant.live = false
      return { status: 200 }
    }
    const grant =
      form.get('grant_type') === 'refresh_token' ? this.#redeemRefreshToken(form) : this.#redeemCode(form, entry, keyId)
    assert.deepEqual([keyId, kid, form.get('client_id')], [grant.keyId, grant.kid, grant.clientId])
    const [access_token, refresh_token] = [`access-${randomUUID()}`, `refresh-${randomUUID()}`]
    const expires_in = this.tokenLifetime
    const expiresAt = this.clock() + expires_in * 1000
    Object.assign(grant, { live: true, accessToken: access_token, refreshToken: refresh_token, expiresAt })
    const { did: sub, scope } = grant
    return { status: 200, body: { access_token, refresh_token, token_type: 'DPoP', expires_in, sub, scope } }
  }

  #redeemCode(form: URLSearchParams, entry: any, keyId: string): Grant {
    need(entry, oauthError('invalid_grant'))
    const { request, grant, used } = entry
    if (used) grant.live = false
    need(!used, oauthError('invalid_grant'))
    assert.equal(sha256(form.get('code_verifier')!), request.get('code_challenge'))
    assert.equal(form.get('redirect_uri'), request.get('redirect_uri'))
    entry.used = true
    grant.keyId ||= keyId
    this.grants.push(grant)
    return grant
  }

  #redeemRefreshToken(form: URLSearchParams): Grant {
    const token = form.get('refresh_token')!
    const grant = this.#grantOf(token)
    if (grant?.spent.has(token) && this.dialect.reuseEndsGrant) grant.live = false
    need(grant?.live && grant.refreshToken === token, this.dialect.deadGrant)
    grant.spent.add(token)
    return grant
  }

  #grantOf(token: string): Grant | undefined {
    return this.grants.find(
      (grant) => [grant.accessToken, grant.refreshToken].includes(token) || grant.spent.has(token),
    )
  }

  #xrpc(url: URL, init: RequestInit): Reply {
    const [scheme, token] = new Headers(init.headers).get('authorization')!.split(' ')
    assert.equal(scheme, 'DPoP')
    const keyId = this.#checkProof(url, init, token)
    const grant = this.grants.find((candidate) => candidate.accessToken === token)
    need(grant?.live && grant.expiresAt! > this.clock(), this.dialect.deadToken(Boolean(grant?.live)))
    assert.equal(keyId, grant.keyId)
    return { status: 200, body: { did: grant.did } }
  }
}

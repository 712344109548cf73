import { type Addresses, IN_MEMORY } from './addresses.js'
import { Authorizations } from './authorizations.js'
import { Clients } from './clients.js'
import type { Conditions } from './conditions.js'
import type { Dialect } from './dialect.js'
import { type Grant, Grants } from './grants.js'
import type { Cryptography } from './jwt.js'
import { Proofs } from './proofs.js'
import { challenge, insist, invalidGrant, need, Refusal, type Reply } from './replies.js'

/** Serves a call to the PDS whose token and proof are good. */
export type ServeCall = (request: Request, grant: Grant) => Response | Promise<Response>

/** The authorization server, and the PDS's check of its tokens. */
export class OAuthServer implements Conditions {
  tokenLifetime = 3600
  /** Each origin's clock minus `clock()`. */
  clockOffsets: Record<string, number> = {}
  clock = (): number => Date.now()
  readonly proofs = new Proofs(this)
  readonly clients = new Clients(this)
  readonly authorizations = new Authorizations(this)
  readonly #grants = new Grants(this)
  readonly #serveCall: ServeCall

  constructor(
    readonly dialect: Dialect,
    readonly cryptography: Cryptography,
    serveCall: ServeCall,
    readonly addresses: Addresses = IN_MEMORY,
  ) {
    this.#serveCall = serveCall
  }

  get grants(): Grant[] {
    return this.#grants.all
  }

  now(origin: string): number {
    return this.clock() + (this.clockOffsets[origin] ?? 0)
  }

  async handle(request: Request): Promise<Response> {
    const url = new URL(request.url)
    const { origin } = url
    const isForIssuer = this.addresses.serviceAt(url) === 'issuer'
    try {
      if (isForIssuer) return this.respond(origin, await this.#oauth(request))
      const served = await this.#serveCall(request, await this.#authenticate(request))
      // Copied, as a Response's own headers may be immutable.
      const response = new Response(served.body, served)
      if (this.dialect.nonces) response.headers.set('dpop-nonce', this.proofs.nonce(origin))
      return response
    } catch (error) {
      if (!(error instanceof Refusal)) throw error
      return this.refuse(origin, error)
    }
  }

  protected refuse(origin: string, { reply }: Refusal): Response {
    return this.respond(origin, reply)
  }

  protected respond(origin: string, reply: Reply): Response {
    const headers = new Headers()
    if (this.dialect.nonces && !reply.withoutNonce) {
      headers.set('dpop-nonce', this.proofs.nonce(origin))
    }
    if (reply.challenge) headers.set('www-authenticate', reply.challenge)
    return Response.json(reply.body ?? {}, { status: reply.status, headers })
  }

  async #oauth(request: Request): Promise<Reply> {
    const endpoint = new URL(request.url).pathname.match(/^\/oauth\/(par|token|revoke)$/)?.[1]
    need(endpoint && request.method === 'POST', { status: 404 })
    const form = new URLSearchParams(await request.text())
    if (endpoint === 'par') {
      const keyId = request.headers.has('dpop') ? await this.proofs.check(request) : undefined
      const caller = await this.clients.authenticate(form)
      return this.authorizations.push({ form, keyId, caller })
    }

    // These come first, so that a wrong clock or nonce spends no code or token.
    const keyId = await this.proofs.check(request)
    const caller = await this.clients.authenticate(form)
    const checked = { form, keyId, caller }
    if (endpoint === 'revoke') return this.#grants.revoke(checked)
    const grantType = form.get('grant_type')
    if (grantType === 'refresh_token') return this.#grants.refresh(checked)
    insist(grantType === 'authorization_code', invalidGrant('Unknown grant_type'))
    return this.#grants.exchangeCode(checked, this.authorizations.takeApproval(form.get('code')))
  }

  async #authenticate(request: Request): Promise<Grant> {
    const token = request.headers.get('authorization')?.match(/^DPoP (.+)/i)?.[1]
    const authMissing = { error: 'AuthMissing', message: 'The call needs a DPoP access token' }
    insist(token, { status: 401, body: authMissing })
    const keyId = await this.proofs.check(request, token)
    const grant = this.grants.find(({ live, accessToken }) => live && accessToken === token)
    need(grant && grant.expiresAt > this.clock(), this.dialect.deadToken(grant !== undefined))
    const isSameKey = keyId === grant.keyId
    insist(isSameKey, challenge('invalid_token', 'The token is bound to another DPoP key'))
    return grant
  }
}

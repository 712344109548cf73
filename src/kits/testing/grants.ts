import type { Approval } from './authorizations.js'
import type { Caller } from './clients.js'
import type { Conditions } from './conditions.js'
import { randomId } from './random.js'
import { insist, invalidGrant, need, Refusal, type Reply } from './replies.js'

export interface Grant {
  did: string
  scope: string
  clientId: string
  /** The DPoP key. */
  keyId: string
  /** The key of a confidential client. */
  kid: string | undefined
  assertionKeyId: string | undefined
  code: string | null
  live: boolean
  accessToken?: string
  refreshToken?: string
  expiresAt: number
  createdAt: number
  refreshedAt: number
  /** Refresh tokens that were used. */
  spent: Set<string>
}

/** Who may use a grant. */
type Holder = Pick<Grant, 'clientId' | 'keyId' | 'kid' | 'assertionKeyId'>

/** A request to the token or revocation endpoint, with its proof and assertion checked. */
export interface TokenRequest {
  form: URLSearchParams
  caller: Caller
  keyId: string
}

const NOT_THE_HOLDER = invalidGrant('The grant belongs to another client, client key or DPoP key')

const DAY_MS = 86_400_000
/** How long the reference PDS lets a grant last in all, and without a refresh. */
const LIFETIMES = {
  public: { total: 14 * DAY_MS, idle: 14 * DAY_MS },
  confidential: { total: 730.5 * DAY_MS, idle: 91.3125 * DAY_MS },
}
/** The reference PDS issues no token that would last only this long. */
const SHORTEST_TOKEN_MS = 250

/** Issues, rotates and revokes tokens. */
export class Grants {
  readonly all: Grant[] = []
  readonly #conditions: Conditions

  constructor(conditions: Conditions) {
    this.#conditions = conditions
  }

  async exchangeCode(request: TokenRequest, approval: Approval | undefined): Promise<Reply> {
    const { form, caller, keyId } = request
    const code = form.get('code')
    if (!approval) {
      // RFC 6749 §4.1.2: a code that is used again takes its tokens with it.
      for (const grant of this.all) if (grant.code === code) grant.live = false
      throw new Refusal(invalidGrant('Invalid code'))
    }
    const now = this.#conditions.clock()
    const isFresh = now - approval.approvedAt <= this.#conditions.dialect.codeLifetime * 1000
    need(isFresh, invalidGrant('The code has expired'))
    const { did, scope, form: pushed } = approval
    const { clientId, kid, assertionKeyId } = approval.caller
    const holder = { clientId, kid, assertionKeyId, keyId: approval.keyId ?? keyId }
    insist(isHolder(holder, request), NOT_THE_HOLDER)
    const isSameRedirect = form.get('redirect_uri') === pushed.get('redirect_uri')
    insist(isSameRedirect, invalidGrant('The redirect_uri has changed'))
    const verifier = form.get('code_verifier') ?? ''
    const challenge = await this.#conditions.cryptography.sha256(verifier)
    const isRightVerifier = verifier.length >= 43 && challenge === pushed.get('code_challenge')
    insist(isRightVerifier, invalidGrant('Invalid code_verifier'))

    const times = { expiresAt: 0, createdAt: now, refreshedAt: now }
    const grant = { ...holder, ...times, did, scope, code, live: true, spent: new Set<string>() }
    this.all.push(grant)
    return this.#issue(grant, caller)
  }

  refresh(request: TokenRequest): Reply {
    const { dialect } = this.#conditions
    const token = request.form.get('refresh_token') ?? ''
    const grant = this.#find(token)
    if (grant?.spent.has(token) && dialect.reuseEndsGrant) grant.live = false
    need(grant?.live && grant.refreshToken === token, dialect.deadGrant)
    grant.live = isHolder(grant, request)
    insist(grant.live, NOT_THE_HOLDER)
    const now = this.#conditions.clock()
    if (isTooOld(grant, request.caller, now)) grant.live = false
    need(grant.live, dialect.deadGrant)
    grant.refreshedAt = now
    grant.spent.add(token)
    return this.#issue(grant, request.caller)
  }

  /** RFC 7009 §2.2: the response does not tell whether anything was revoked. */
  revoke(request: TokenRequest): Reply {
    const grant = this.#find(request.form.get('token') ?? '')
    insist(!grant || isHolder(grant, request), { status: 200 })
    if (grant) grant.live = false
    return { status: 200 }
  }

  #find(token: string): Grant | undefined {
    return this.all.find((grant) => hasToken(grant, token))
  }

  #issue(grant: Grant, caller: Caller): Reply {
    const { metadata, kid, assertionKeyId } = caller
    const mayRefresh = !metadata || metadata.grant_types?.includes('refresh_token')
    const accessToken = `access-${randomId()}`
    const refreshToken = mayRefresh ? `refresh-${randomId()}` : undefined
    // No token outlasts its grant, so one from the grant's last second has `expires_in: 0`.
    const now = this.#conditions.clock()
    const expiresAt = Math.min(now + this.#conditions.tokenLifetime * 1000, endOf(grant, caller))
    const expires_in = Math.floor((expiresAt - now) / 1000)
    Object.assign(grant, { accessToken, refreshToken, expiresAt, kid, assertionKeyId })
    const tokens = { access_token: accessToken, refresh_token: refreshToken, token_type: 'DPoP' }
    return { status: 200, body: { ...tokens, expires_in, sub: grant.did, scope: grant.scope } }
  }
}

function lifetimesOf({ keys }: Caller): { total: number; idle: number } {
  return keys ? LIFETIMES.confidential : LIFETIMES.public
}

function endOf(grant: Grant, caller: Caller): number {
  return grant.createdAt + lifetimesOf(caller).total
}

function isTooOld(grant: Grant, caller: Caller, now: number): boolean {
  const isAtItsEnd = endOf(grant, caller) - now <= SHORTEST_TOKEN_MS
  const wasLeftIdle = now - grant.refreshedAt > lifetimesOf(caller).idle
  return isAtItsEnd || wasLeftIdle
}

function hasToken({ accessToken, refreshToken, spent }: Grant, token: string): boolean {
  return accessToken === token || refreshToken === token || spent.has(token)
}

function isHolder(holder: Holder, { caller, keyId }: TokenRequest): boolean {
  if (holder.clientId !== caller.clientId || holder.keyId !== keyId) return false
  // A grant that began without a client key may gain one, as a public client may turn confidential.
  if (!holder.kid) return true
  return holder.kid === caller.kid && holder.assertionKeyId === caller.assertionKeyId
}

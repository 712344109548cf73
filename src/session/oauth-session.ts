import type { AtprotoDid } from '@atproto/did'
import type { AtprotoOAuthScope, OAuthAuthorizationServerMetadata } from '@atproto/oauth-types'
import { grantId, type Session, type TokenSet } from '../host/stores.js'
import { currentSession, type RefreshMode } from './current.js'
import { isExpired } from './decisions/expiry.js'
import type { Dependencies } from './dependencies.js'
import { rethrowMarked } from './session-errors.js'
import { sessionFetch } from './session-fetch.js'
import { signOut } from './sign-out.js'

export type TokenInfo = {
  /** Absent, like `expired`, if the server did not say. */
  expiresAt?: Date
  expired?: boolean
  scope: AtprotoOAuthScope
  iss: string
  aud: string
  sub: AtprotoDid
}

/** A handle on one account's stored session. It holds no key or token, so it never goes stale. */
export class OAuthSession {
  readonly sub: AtprotoDid
  /**
   * Names the grant that the store held when this object was made. It is no secret. Each sign-in
   * has another.
   */
  readonly grantId: string
  readonly serverMetadata: Readonly<OAuthAuthorizationServerMetadata>
  readonly #deps: Dependencies

  /** Sessions come from `OAuthClient`'s `callback()` and `restore()`. */
  constructor(
    session: Session,
    serverMetadata: OAuthAuthorizationServerMetadata,
    deps: Dependencies,
  ) {
    this.sub = session.tokenSet.sub
    this.grantId = grantId(session)
    this.serverMetadata = serverMetadata
    this.#deps = deps
  }

  get did(): AtprotoDid {
    return this.sub
  }

  async getTokenInfo(refresh: RefreshMode = 'auto'): Promise<TokenInfo> {
    const { tokenSet } = await this.#current(refresh)
    const { expires_at, scope, iss, aud, sub } = tokenSet
    const info = { scope, iss, aud, sub }
    if (!expires_at) return info
    return { expiresAt: new Date(expires_at), expired: isExpired(tokenSet, Date.now()), ...info }
  }

  /**
   * The account's handle, or `undefined` if it does not point back to the DID. An outage throws a
   * retryable error.
   */
  getHandle(): Promise<string | undefined> {
    return this.#deps.discovery.verifiedHandle(this.sub).catch(rethrowMarked)
  }

  /** `fetch` for a path on the account's PDS, signed, and refreshed when needed. */
  fetchHandler(pathname: string, init?: RequestInit): Promise<Response> {
    const request = { path: pathname, init: init ?? {} }
    return sessionFetch(this.#deps, this.sub, request).catch(rethrowMarked)
  }

  /** Deletes the account's session and revokes its grant. It succeeds offline too. */
  signOut(): Promise<void> {
    return signOut(this.#deps, this.sub)
  }

  /** @deprecated Use `serverMetadata`, which has the `issuer` too. */
  get server(): Pick<OAuthSession, 'serverMetadata'> & { issuer: string } {
    return { issuer: this.serverMetadata.issuer, serverMetadata: this.serverMetadata }
  }

  /**
   * @deprecated Use `getTokenInfo()`. Only `fetchHandler()` can use the tokens, as they are bound
   * to a key.
   */
  async getTokenSet(refresh: RefreshMode = 'auto'): Promise<TokenSet> {
    const { tokenSet } = await this.#current(refresh)
    return { ...tokenSet }
  }

  #current(refresh: RefreshMode): Promise<Session> {
    return currentSession(this.#deps, this.sub, refresh).catch(rethrowMarked)
  }
}

import type { AtprotoDid } from '@atproto/did'
import type { AtprotoOAuthScope, OAuthAuthorizationServerMetadata } from '@atproto/oauth-types'
import type { Discovery } from '../discovery/discovery.js'
import type { Session, TokenSet } from '../host/stores.js'
import { isExpired } from './expiry.js'
import type { RefreshMode, SessionLifecycle } from './lifecycle.js'
import type { SessionRecords } from './records.js'
import type { SessionFetch } from './session-fetch.js'
import { grantId } from './slot.js'

export type TokenInfo = {
  /** Absent, like `expired`, if the server did not say. */
  expiresAt?: Date
  expired?: boolean
  scope: AtprotoOAuthScope
  iss: string
  aud: string
  sub: AtprotoDid
}

export interface SessionDependencies {
  discovery: Discovery
  lifecycle: SessionLifecycle
  records: SessionRecords
  requests: SessionFetch
}

/** A handle on one account's stored session. It holds no key and no token, so it never goes stale. */
export class OAuthSession {
  readonly sub: AtprotoDid
  /** Names the grant that the store held when this object was made. No secret. Each sign-in has another. */
  readonly grantId: string
  readonly serverMetadata: Readonly<OAuthAuthorizationServerMetadata>
  readonly #deps: SessionDependencies

  /** Sessions come from `OAuthClient`'s `callback()` and `restore()`. */
  constructor(session: Session, serverMetadata: OAuthAuthorizationServerMetadata, deps: SessionDependencies) {
    this.sub = session.tokenSet.sub
    this.grantId = grantId(session)
    this.serverMetadata = serverMetadata
    this.#deps = deps
  }

  get did(): AtprotoDid {
    return this.sub
  }

  async getTokenInfo(refresh: RefreshMode = 'auto'): Promise<TokenInfo> {
    const { tokenSet } = await this.#deps.lifecycle.current(this.sub, refresh)
    const { expires_at, scope, iss, aud, sub } = tokenSet
    return {
      ...(expires_at && { expiresAt: new Date(expires_at), expired: isExpired(tokenSet) }),
      scope,
      iss,
      aud,
      sub,
    }
  }

  /** The account's handle, or `undefined` if it does not point back to the DID. An outage throws a retryable error. */
  getHandle(): Promise<string | undefined> {
    return this.#deps.discovery.verifiedHandle(this.sub)
  }

  /** `fetch` for a path on the account's PDS, signed, and refreshed when needed. */
  fetchHandler(pathname: string, init?: RequestInit): Promise<Response> {
    return this.#deps.requests.fetch(this.sub, pathname, init ?? {})
  }

  /** Deletes the account's session and revokes its grant. It succeeds offline too. */
  signOut(): Promise<void> {
    return this.#deps.records.signOut(this.sub)
  }

  /** @deprecated Use `serverMetadata`, which has the `issuer` too. */
  get server(): Pick<OAuthSession, 'serverMetadata'> & { issuer: string } {
    return { issuer: this.serverMetadata.issuer, serverMetadata: this.serverMetadata }
  }

  /** @deprecated Use `getTokenInfo()`. Only `fetchHandler()` can use the tokens, as they are bound to a key. */
  async getTokenSet(refresh: RefreshMode = 'auto'): Promise<TokenSet> {
    return { ...(await this.#deps.lifecycle.current(this.sub, refresh)).tokenSet }
  }
}

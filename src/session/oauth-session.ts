import type { AtprotoDid } from '@atproto/did'
import type { AtprotoOAuthScope, OAuthAuthorizationServerMetadata } from '@atproto/oauth-types'
import { grantId, type Session, type TokenSet } from '../host/stores.js'
import { currentSession, type RefreshMode } from './current.js'
import { isExpired } from './decisions/expiry.js'
import type { Dependencies } from './dependencies.js'
import { rethrowMarked } from './session-errors.js'
import { sessionFetch } from './session-fetch.js'
import { signOut } from './sign-out.js'

/** What `session.getTokenInfo()` tells of the access token. It holds no secret. */
export type TokenInfo = {
  /** When the access token ends. The grant outlasts it. Absent if the server did not say. */
  expiresAt?: Date
  /** Whether `expiresAt` has passed. Absent when that is. */
  expired?: boolean
  /** What the person granted, separated by spaces. It may be less than was asked for. */
  scope: AtprotoOAuthScope
  /** The URL of the authorization server that issued the token. */
  iss: string
  /** The URL of the account's PDS. */
  aud: string
  /** The account's DID. */
  sub: AtprotoDid
}

/**
 * One account's stored session. It holds no key or token and reads the store on each use, so it
 * stays valid across refreshes and new sign-ins. `new Agent(session)` of `@atproto/api` takes it.
 *
 * @example
 * ```ts
 * const session: OAuthSession = await client.restore(did)
 * const name = (await session.getHandle()) ?? session.did
 * const { scope } = await session.getTokenInfo()
 * await session.signOut()
 * ```
 */
export class OAuthSession {
  /** The same as `did`, under OAuth's name for it. */
  readonly sub: AtprotoDid
  /**
   * Names the grant that the store held when this object was made. It is no secret. Each sign-in
   * has another.
   */
  readonly grantId: string
  /**
   * That of the authorization server. If `restore()` cannot get it within two seconds, it holds
   * `issuer` alone until a later call can.
   */
  readonly serverMetadata: Readonly<OAuthAuthorizationServerMetadata>
  readonly #deps: Dependencies

  /**
   * Sessions come from `OAuthClient`'s `callback()` and `restore()`.
   *
   * @internal
   */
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

  /** The account's permanent id. Key your users by it, as a handle can change. */
  get did(): AtprotoDid {
    return this.sub
  }

  /**
   * What was granted, by which server, and until when.
   *
   * @param refresh - As in `client.restore()`. `false` only reads the store.
   */
  async getTokenInfo(refresh: RefreshMode = 'auto'): Promise<TokenInfo> {
    const { tokenSet } = await this.#current(refresh)
    const { expires_at, scope, iss, aud, sub } = tokenSet
    const info = { scope, iss, aud, sub }
    if (!expires_at) return info
    return { expiresAt: new Date(expires_at), expired: isExpired(tokenSet, Date.now()), ...info }
  }

  /**
   * The account's handle, or `undefined` if it does not point back to the DID. It needs a
   * `handleResolver`, and is checked once in five minutes. In an outage it gives the last result,
   * for up to a day, and without one throws a retryable error.
   */
  getHandle(): Promise<string | undefined> {
    return this.#deps.discovery.verifiedHandle(this.sub).catch(rethrowMarked)
  }

  /**
   * `fetch` for a path on the account's PDS. It signs the request, refreshes when needed, and sends
   * it again after a new nonce or token. A stream body is sent once. Redirects are not followed,
   * and there is no deadline but `init.signal`.
   *
   * The PDS's refusals, such as the 403 for a missing scope, are responses.
   *
   * @throws An `OAuthError` if the session has ended, a needed refresh fails, the clock is wrong,
   * or the URL is of another host. A network failure rejects as `fetch` does.
   * @example
   * ```ts
   * const response = await session.fetchHandler('/xrpc/com.atproto.repo.createRecord', {
   *   method: 'POST',
   *   headers: { 'content-type': 'application/json' },
   *   body: JSON.stringify({
   *     repo: session.did,
   *     collection: 'app.bsky.feed.post',
   *     record: { text: 'Hello', createdAt: new Date().toISOString() },
   *   }),
   *   signal: AbortSignal.timeout(10_000),
   * })
   * ```
   */
  fetchHandler(pathname: string, init?: RequestInit): Promise<Response> {
    const request = { path: pathname, init: init ?? {} }
    return sessionFetch(this.#deps, this.sub, request).catch(rethrowMarked)
  }

  /** Deletes the account's session and revokes its grant, as `client.revoke(did)` does. */
  signOut(): Promise<void> {
    return signOut(this.#deps, this.sub)
  }

  /** @deprecated Use `serverMetadata`, which has the `issuer` too. */
  get server(): Pick<OAuthSession, 'serverMetadata'> & {
    /** The URL of the authorization server. */
    issuer: string
  } {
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

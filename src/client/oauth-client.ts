import { type AtprotoDid, isAtprotoDid } from '@atproto/did'
import type { Jwks, Keyset } from '@atproto/jwk'
import type { OAuthClientMetadata, OAuthResponseMode } from '@atproto/oauth-types'
import { type AuthorizeOptions, authorize } from '../authorization/authorize.js'
import { type CallbackOptions, Callbacks } from '../authorization/callback.js'
import type { SignInParts } from '../authorization/parts.js'
import { PendingSignIns } from '../authorization/pending-sign-ins.js'
import { Discovery } from '../discovery/discovery.js'
import type { IdentityResolver } from '../discovery/resolvers.js'
import { Dpop } from '../dpop/dpop.js'
import { OAuthError } from '../errors.js'
import type { Session } from '../host/stores.js'
import { Http } from '../http/http.js'
import { AuthorizationServers } from '../issuer/authorization-servers.js'
import { ClientAuth } from '../issuer/client-auth.js'
import { SessionLifecycle } from '../session/lifecycle.js'
import { OAuthSession, type SessionParts } from '../session/oauth-session.js'
import { SessionRecords } from '../session/records.js'
import { Refresher } from '../session/refresher.js'
import { SessionFetch } from '../session/session-fetch.js'
import { createKeyset, publicJwks } from './client-keys.js'
import {
  type ClientMetadata,
  checkClientMetadata,
  fetchClientMetadata,
  type OAuthClientFetchMetadataOptions,
} from './client-metadata.js'
import { createObserver, SessionEventTarget } from './events.js'
import { checkOptions, type OAuthClientOptions } from './options.js'

/** Signs accounts in and keeps their sessions. Make one for the app, and share it. */
export class OAuthClient extends SessionEventTarget {
  /** Fetches and validates the document at an https:// client id. */
  static fetchMetadata(options: OAuthClientFetchMetadataOptions): Promise<OAuthClientMetadata> {
    return fetchClientMetadata(options)
  }

  /** The document to serve at `client_id`. */
  readonly clientMetadata: ClientMetadata
  readonly responseMode: OAuthResponseMode
  readonly #keyset: Keyset | undefined
  readonly #signIn: SignInParts
  readonly #callbacks: Callbacks
  readonly #sessions: SessionParts

  constructor(options: OAuthClientOptions) {
    checkOptions(options)
    super(options.onError)
    const { responseMode, runtimeImplementation: runtime, sessionStore } = options
    const keyset = createKeyset(options.keyset)
    const clientMetadata = checkClientMetadata(options.clientMetadata, keyset)
    const isConfidential = clientMetadata.token_endpoint_auth_method === 'private_key_jwt'

    const observer = createObserver(this, options)
    const http = new Http(options)
    const dpop = new Dpop(runtime, http, options.dpopNonceCache)
    const discovery = new Discovery(http, options)
    const clientAuth = new ClientAuth(runtime, clientMetadata.client_id, isConfidential ? keyset : undefined)
    const servers = new AuthorizationServers({ http, dpop, discovery, clientAuth, report: observer.report })
    const revoke = (session: Session): Promise<void> => servers.revoke(session)
    const records = new SessionRecords({ runtime, sessionStore, observer, revoke })
    const refresher = new Refresher({ http, discovery, servers, clientAuth })
    const patienceMs = http.timeouts.token
    const lifecycle = new SessionLifecycle({ runtime, records, refresher, observer, revoke, patienceMs })
    const pending = new PendingSignIns(runtime, options.stateStore)

    this.clientMetadata = clientMetadata
    this.responseMode = responseMode
    this.#keyset = keyset
    this.#signIn = { clientMetadata, responseMode, runtime, discovery, clientAuth, servers, pending, lifecycle }
    this.#callbacks = new Callbacks(this.#signIn)
    this.#sessions = { lifecycle, requests: new SessionFetch({ http, dpop }, lifecycle) }
  }

  // A getter, so that logging the client prints no private key.
  get keyset(): Keyset | undefined {
    return this.#keyset
  }

  /** The public keys, to serve at `jwks_uri`. */
  get jwks(): Jwks {
    return publicJwks(this.#keyset)
  }

  get identityResolver(): IdentityResolver {
    return this.#signIn.discovery.identityResolver
  }

  /** Starts a sign-in from a handle, a DID or a server. Gives the URL to send the person to. */
  authorize(input: string, options?: AuthorizeOptions): Promise<URL> {
    return authorize(this.#signIn, input, options ?? {})
  }

  /**
   * Lets the sign-in expire by itself, as OAuth has no way to withdraw a pushed request. Its state is kept on
   * purpose: the official browser wrapper calls this five seconds into any redirect, even one that is merely slow.
   */
  async abortRequest(_authorizeUrl: URL): Promise<void> {}

  /** Completes a sign-in from the parameters that came to the redirect URI. */
  async callback(
    params: URLSearchParams,
    options?: CallbackOptions,
  ): Promise<{ session: OAuthSession; state?: string }> {
    const { sub, metadata, appState } = await this.#callbacks.complete(params, options ?? {})
    return { session: new OAuthSession(sub, metadata, this.#sessions), state: appState }
  }

  /** `refresh`: `true` always, `false` never, `'auto'` when the token is about to expire. */
  async restore(sub: string, refresh: boolean | 'auto' = 'auto'): Promise<OAuthSession> {
    assertAccount(sub)
    const { tokenSet } = await this.#sessions.lifecycle.current(sub, refresh)
    return new OAuthSession(sub, await this.#signIn.discovery.knownServer(tokenSet.iss), this.#sessions)
  }

  /** Deletes the account's session and revokes its grant. It succeeds offline, and when there is none. */
  async revoke(sub: string): Promise<void> {
    assertAccount(sub)
    await this.#sessions.lifecycle.signOut(sub)
  }
}

function assertAccount(sub: string): asserts sub is AtprotoDid {
  if (!isAtprotoDid(sub)) throw new OAuthError('argument_invalid', 'Name the session by its DID, as in session.did.')
}

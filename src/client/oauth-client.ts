import { type AtprotoDid, isAtprotoDid } from '@atproto/did'
import type { Jwks, Keyset } from '@atproto/jwk'
import type {
  OAuthAuthorizationServerMetadata,
  OAuthClientMetadata,
  OAuthResponseMode,
} from '@atproto/oauth-types'
import { type AuthorizeOptions, authorize } from '../authorization/authorize.js'
import { type CallbackOptions, callback, type SignedIn } from '../authorization/callback.js'
import type { SignInDependencies } from '../authorization/dependencies.js'
import { readPending } from '../authorization/pending-sign-ins.js'
import type { IdentityResolver } from '../discovery/resolvers.js'
import { OAuthError } from '../errors.js'
import { currentSession } from '../session/current.js'
import { idle, mustFinish } from '../session/idle.js'
import { OAuthSession } from '../session/oauth-session.js'
import { rethrowMarked } from '../session/session-errors.js'
import { signOut } from '../session/sign-out.js'
import { SharedWork } from '../util/task.js'
import { abortable } from '../util/waiting.js'
import { assemble } from './assemble.js'
import { createKeyset, publicJwks } from './client-keys.js'
import {
  type ClientMetadata,
  checkClientMetadata,
  fetchClientMetadata,
  type OAuthClientFetchMetadataOptions,
} from './client-metadata.js'
import { DeprecatedMembers } from './compat/deprecated-members.js'
import { createObserver } from './events.js'
import { HookRunner } from './hook-runner.js'
import { checkOptions, type OAuthClientOptions } from './options.js'

/** Signs accounts in and keeps their sessions. Make one for the app, and share it. */
export class OAuthClient extends DeprecatedMembers {
  /** Fetches and validates the document at an https:// client id. */
  static fetchMetadata(options: OAuthClientFetchMetadataOptions): Promise<OAuthClientMetadata> {
    return fetchClientMetadata(options)
  }

  /** The document to serve at `client_id`. */
  readonly clientMetadata: ClientMetadata
  readonly responseMode: OAuthResponseMode
  readonly #keyset: Keyset | undefined
  readonly #deps: SignInDependencies
  readonly #callbacks = new SharedWork<SignedIn>()

  constructor(options: OAuthClientOptions) {
    checkOptions(options)
    const runner = new HookRunner(options)
    super(runner)
    this.#keyset = createKeyset(options.keyset)
    this.clientMetadata = checkClientMetadata(options.clientMetadata, this.#keyset)
    this.responseMode = options.responseMode
    const observer = createObserver(this, options, runner)
    this.#deps = assemble(options, this.clientMetadata, this.#keyset, observer)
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
    return this.#deps.discovery.identityResolver
  }

  /**
   * The metadata of the server that `authorize(input)` would send the person to. It shares that
   * call's caches.
   */
  async getServerMetadata(
    input: string,
    options?: { signal?: AbortSignal },
  ): Promise<Readonly<OAuthAuthorizationServerMetadata>> {
    return (await abortable(options?.signal, () => this.#deps.discovery.locate(input))).metadata
  }

  /** Starts a sign-in from a handle, a DID or a server. Gives the URL to send the person to. */
  authorize(input: string, options?: AuthorizeOptions): Promise<URL> {
    return authorize(this.#deps, input, options ?? {})
  }

  /**
   * Lets the sign-in expire by itself, as OAuth has no way to withdraw a pushed request. Its state
   * is kept on purpose: the official browser wrapper calls this five seconds into any redirect,
   * even one that is merely slow.
   */
  async abortRequest(_authorizeUrl: URL): Promise<void> {}

  /**
   * The sign-in that `callback(params)` would complete, with the app's `state`. It uses nothing up,
   * so a server can first check that the callback came from the right browser.
   */
  async findSignIn(
    params: URLSearchParams,
  ): Promise<{ state?: string; redirect_uri?: string } | undefined> {
    assertParams('findSignIn()', params)
    const pending = await readPending(this.#deps, params.get('state') ?? '')
    return pending && { state: pending.appState, redirect_uri: pending.redirectUri }
  }

  /** Completes a sign-in from the parameters that came to the redirect URI. */
  async callback(
    params: URLSearchParams,
    options?: CallbackOptions,
  ): Promise<{ session: OAuthSession; state?: string }> {
    assertParams('callback()', params)
    const complete = (): Promise<SignedIn> => callback(this.#deps, params, options ?? {})
    // Calls with the same parameters, as from an effect that runs twice, share one result.
    const shared = (): Promise<SignedIn> => this.#callbacks.run(params.toString(), complete)
    const { session, metadata, appState } = await mustFinish(this.#deps, shared)
    return { session: new OAuthSession(session, metadata, this.#deps), state: appState }
  }

  /** `refresh`: `true` always, `false` never, `'auto'` when the token is about to expire. */
  async restore(sub: string, refresh: boolean | 'auto' = 'auto'): Promise<OAuthSession> {
    assertAccount(sub)
    const session = await currentSession(this.#deps, sub, refresh).catch(rethrowMarked)
    const metadata = await this.#deps.discovery.describeServer(session.tokenSet.iss)
    return new OAuthSession(session, metadata, this.#deps)
  }

  /**
   * Deletes the account's session and revokes its grant. It succeeds offline, and without one. With
   * `grantIds`, it leaves any other grant alone, such as that of a sign-in which got there first.
   */
  async revoke(sub: string, options?: { grantIds?: readonly string[] }): Promise<void> {
    assertAccount(sub)
    const grantIds = options?.grantIds
    if (grantIds !== undefined && !Array.isArray(grantIds)) {
      throw new OAuthError('argument_invalid', 'grantIds must be a list, as [session.grantId].')
    }
    await signOut(this.#deps, sub, grantIds)
  }

  /**
   * Resolves once no sign-in, refresh, save, revocation or hook is under way on any client of the
   * process, after one last try at what is unsaved. Await it in a shutdown.
   */
  idle(): Promise<void> {
    return idle()
  }
}

function assertAccount(sub: string): asserts sub is AtprotoDid {
  if (isAtprotoDid(sub)) return
  throw new OAuthError('argument_invalid', 'Name the session by its DID, as in session.did.')
}

function assertParams(call: string, params: URLSearchParams): void {
  if (typeof params?.getAll === 'function') return
  const message = `${call} takes URLSearchParams, such as new URL(…).searchParams.`
  throw new OAuthError('argument_invalid', message)
}

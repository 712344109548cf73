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

/**
 * Signs accounts in and keeps their sessions. Make one for the app and share it, as it holds the
 * caches. `createAuth()` and `createBrowserAuth()` make one for you.
 *
 * @example
 * ```ts
 * const client = new OAuthClient({
 *   clientMetadata: buildAtprotoLoopbackClientMetadata({
 *     scope: 'atproto',
 *     redirect_uris: ['http://127.0.0.1:3000/callback'],
 *   }),
 *   responseMode: 'query',
 *   handleResolver: 'https://bsky.social',
 *   runtimeImplementation: createWebRuntime(),
 *   stateStore: memoryStore(),
 *   sessionStore: memoryStore(),
 * })
 * ```
 */
export class OAuthClient extends DeprecatedMembers {
  /** Fetches and validates the document at an https:// client id. */
  static fetchMetadata(options: OAuthClientFetchMetadataOptions): Promise<OAuthClientMetadata> {
    return fetchClientMetadata(options)
  }

  /** The checked and completed document, to serve at `client_id`. */
  readonly clientMetadata: ClientMetadata
  /** Where a callback's parameters are: in the query, the fragment or a posted form. */
  readonly responseMode: OAuthResponseMode
  readonly #keyset: Keyset | undefined
  readonly #deps: SignInDependencies
  readonly #callbacks = new SharedWork<SignedIn>()

  /** Makes no request. Throws `config_invalid` for a wrong option, or `key_invalid` for a key. */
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
  /** The private keys, or `undefined` if none was given. */
  get keyset(): Keyset | undefined {
    return this.#keyset
  }

  /** The public keys, to serve at `jwks_uri`. */
  get jwks(): Jwks {
    return publicJwks(this.#keyset)
  }

  /** Looks up any account by its handle or DID. It is the option of that name, if you gave one. */
  get identityResolver(): IdentityResolver {
    return this.#deps.discovery.identityResolver
  }

  /**
   * The metadata of the server that `authorize(input)` would send the person to. It starts no
   * sign-in, and its copy of the account may be five minutes old.
   */
  async getServerMetadata(
    input: string,
    options?: {
      /** Ends the wait. The call then rejects with the signal's reason. */
      signal?: AbortSignal
    },
  ): Promise<Readonly<OAuthAuthorizationServerMetadata>> {
    return (await abortable(options?.signal, () => this.#deps.discovery.locate(input))).metadata
  }

  /**
   * Starts a sign-in, which lasts an hour. Gives the URL to send the person to.
   *
   * @param input - A handle, a DID, or the URL of a PDS or an entryway, as the person typed it: an
   * `@`, capitals, spaces, an `at://` URI and a profile link are understood.
   * @throws An `OAuthError`, with the remedy `fix_input` if the person can correct the input.
   * @example
   * ```ts
   * const state = crypto.randomUUID() // Keep it in a cookie, and compare it in the callback.
   * const url = await client.authorize('kim.example.com', { state })
   * const response = new Response(null, { status: 303, headers: { location: url.href } })
   * ```
   */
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
  async findSignIn(params: URLSearchParams): Promise<
    | {
        /** What the app gave to `authorize()`. */
        state?: string
        /** Where the sign-in comes back to. Absent if the official client began it. */
        redirect_uri?: string
      }
    | undefined
  > {
    assertParams('findSignIn()', params)
    const pending = await readPending(this.#deps, params.get('state') ?? '')
    return pending && { state: pending.appState, redirect_uri: pending.redirectUri }
  }

  /**
   * Completes a sign-in from the parameters that came to the redirect URI, and stores its session
   * in place of the account's earlier one. It works once for each sign-in: after any error, start
   * again at `authorize()`.
   *
   * @param params - Those of the query, the fragment or the posted form, as `responseMode` says.
   * @throws An `OAuthCallbackError`. Its `code` is `authorization_denied` if the person or the
   * server refused.
   * @example
   * ```ts
   * const { session, state } = await client.callback(new URL(request.url).searchParams)
   * ```
   */
  async callback(
    params: URLSearchParams,
    options?: CallbackOptions,
  ): Promise<{
    /** The account that signed in. */
    session: OAuthSession
    /** What the app gave to `authorize()`. */
    state?: string
  }> {
    assertParams('callback()', params)
    const complete = (): Promise<SignedIn> => callback(this.#deps, params, options ?? {})
    // Calls with the same parameters, as from an effect that runs twice, share one result.
    const shared = (): Promise<SignedIn> => this.#callbacks.run(params.toString(), complete)
    const { session, metadata, appState } = await mustFinish(this.#deps, shared)
    return { session: new OAuthSession(session, metadata, this.#deps), state: appState }
  }

  /**
   * Finds the stored session of an account.
   *
   * @param sub - The account's DID.
   * @param refresh - `true` always refreshes, `false` never, and `'auto'`, the default, when the
   * token has expired or is about to.
   * @throws An `OAuthError`, with the remedy `sign_in` if there is no usable session, and `retry`
   * in an outage.
   * @example
   * ```ts
   * const session = await client.restore(did)
   * const response = await session.fetchHandler('/xrpc/com.atproto.server.getSession')
   * ```
   */
  async restore(sub: string, refresh: boolean | 'auto' = 'auto'): Promise<OAuthSession> {
    assertAccount(sub)
    const session = await currentSession(this.#deps, sub, refresh).catch(rethrowMarked)
    const metadata = await this.#deps.discovery.describeServer(session.tokenSet.iss)
    return new OAuthSession(session, metadata, this.#deps)
  }

  /**
   * Deletes the account's session and revokes its grant. It succeeds offline, and when there is no
   * session. It rejects if the store cannot delete, and can then be repeated.
   *
   * The revocation is an attempt: some servers have no endpoint for it, and the reference PDS
   * responds with 200 even when it refuses the client. The tokens are useless without their key,
   * which is deleted, but a copy of the record holds both.
   *
   * @param sub - The account's DID.
   * @example
   * ```ts
   * await client.revoke(did)
   *
   * // Only if the account has not signed in again since:
   * await client.revoke(session.did, { grantIds: [session.grantId] })
   * ```
   */
  async revoke(
    sub: string,
    options?: {
      /** Leaves any other grant alone, such as that of a sign-in which got there first. */
      grantIds?: readonly string[]
    },
  ): Promise<void> {
    assertAccount(sub)
    const grantIds = options?.grantIds
    if (grantIds !== undefined && !Array.isArray(grantIds)) {
      throw new OAuthError('argument_invalid', 'grantIds must be a list, as [session.grantId].')
    }
    await signOut(this.#deps, sub, grantIds)
  }

  /**
   * Resolves once no callback, refresh, save, revocation or hook is under way on any client of the
   * process, after one last try at what is unsaved. A hook gets 30 seconds. Await it in a shutdown,
   * as a refresh that is cut off loses its session.
   *
   * @example
   * ```ts
   * // After the server has stopped taking requests, and before the database is closed:
   * await client.idle()
   * ```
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

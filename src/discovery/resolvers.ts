import type { AtprotoDid, AtprotoIdentityDidMethods, Did, DidDocument } from '@atproto/did'
import type {
  OAuthAuthorizationServerMetadata,
  OAuthProtectedResourceMetadata,
} from '@atproto/oauth-types'
import { OAuthError } from '../errors.js'
import type { Http } from '../http/http.js'
import { safeCause } from '../util/guards/safe-cause.js'
import type { SimpleStore } from '../util/key-value.js'
import { markIfWaitedLong } from '../util/silence.js'
import { withDeadline } from '../util/waiting.js'
import { identityError } from './login-input.js'

export interface ResolveOptions {
  signal?: AbortSignal
  noCache?: boolean
}

export interface HandleResolver {
  /** Gives the DID, or `null` if there is no such handle. Throws if it cannot tell. */
  resolve(handle: string, options?: ResolveOptions): Promise<string | null>
}

export interface DidResolver {
  /** Gives the DID document. */
  resolve(did: AtprotoDid, options?: ResolveOptions): Promise<unknown>
}

export interface IdentityInfo {
  did: AtprotoDid
  didDoc: DidDocument<AtprotoIdentityDidMethods>
  /** Verified in both directions, or else `handle.invalid`. */
  handle: string
}

export interface IdentityResolver {
  resolve(identifier: string, options?: ResolveOptions): Promise<IdentityInfo>
}

export type HandleCache = SimpleStore<string, AtprotoDid | null>
export type DidCache = SimpleStore<Did, DidDocument>
export type AuthorizationServerMetadataCache = SimpleStore<string, OAuthAuthorizationServerMetadata>
export type ProtectedResourceMetadataCache = SimpleStore<
  string,
  OAuthProtectedResourceMetadata | null
>

export interface DiscoveryOptions {
  /** The URL of a service with `com.atproto.identity.resolveHandle`, or your own resolver. */
  handleResolver?: string | URL | HandleResolver
  /** Default: `https://plc.directory`. */
  plcDirectoryUrl?: string | URL
  /** Replaces the look-up of DID documents. */
  didResolver?: DidResolver
  /** Replaces the look-up of both handles and DID documents. */
  identityResolver?: IdentityResolver
  handleCache?: HandleCache
  didCache?: DidCache
  authorizationServerMetadataCache?: AuthorizationServerMetadataCache
  protectedResourceMetadataCache?: ProtectedResourceMetadataCache
}

/** Calls a resolver of the app's under the discovery deadline. We cache, so it is asked not to. */
export async function askResolver<T>(
  http: Http,
  step: string,
  resolve: (options: ResolveOptions) => Promise<T>,
): Promise<T> {
  const deadline = { ms: http.timeouts.discovery, step }
  const askedAt = Date.now()
  try {
    return await withDeadline(deadline, (signal) => resolve({ signal, noCache: true }))
  } catch (thrown) {
    const cause = safeCause(thrown)
    // An identity resolver throws for an unknown account too.
    const reason = `${step} failed in the app's resolver. Try again.`
    const error =
      cause instanceof OAuthError ? cause : identityError('resolver_failed', reason, { cause })
    markIfWaitedLong(error, askedAt, deadline.ms)
    throw error
  }
}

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
  /** Ends the wait. For a resolver of the app's, it fires after `timeouts.discovery`. */
  signal?: AbortSignal
  /**
   * Asks the source, and not a cache. A resolver of the app's gets `true` from the client, which
   * has caches of its own.
   */
  noCache?: boolean
}

/** Finds the DID that a handle points to. The client checks the other direction itself. */
export interface HandleResolver {
  /** Gives the DID, or `null` if there is no such handle. Throws if it cannot tell. */
  resolve(handle: string, options?: ResolveOptions): Promise<string | null>
}

/** Finds DID documents, in place of the PLC directory and `did:web` hosts. */
export interface DidResolver {
  /** Gives the DID document, which the client validates. Throws if it cannot tell. */
  resolve(did: AtprotoDid, options?: ResolveOptions): Promise<unknown>
}

/** An account, as its DID document describes it. */
export interface IdentityInfo {
  /** The account's permanent id. */
  did: AtprotoDid
  /** Names the account's PDS, and the handle that it claims. */
  didDoc: DidDocument<AtprotoIdentityDidMethods>
  /** Verified in both directions, or else `handle.invalid`. */
  handle: string
}

/** Looks up accounts by handle or DID. */
export interface IdentityResolver {
  /** Takes a handle or a DID. Throws if there is no such account, or if it cannot tell. */
  resolve(identifier: string, options?: ResolveOptions): Promise<IdentityInfo>
}

/**
 * The DID of each handle. The client writes to it, and reads it when its own memory has nothing.
 * Let entries expire after a few minutes, as the client cannot see their age. A read that fails, or
 * takes over a second, is a miss.
 */
export type HandleCache = SimpleStore<string, AtprotoDid | null>
/** DID documents, by DID. It is used like a `HandleCache`. */
export type DidCache = SimpleStore<Did, DidDocument>
/** The metadata of authorization servers, by origin. It is used like a `HandleCache`. */
export type AuthorizationServerMetadataCache = SimpleStore<string, OAuthAuthorizationServerMetadata>
/** The OAuth metadata of each PDS, by origin. It is used like a `HandleCache`. */
export type ProtectedResourceMetadataCache = SimpleStore<
  string,
  OAuthProtectedResourceMetadata | null
>

export interface DiscoveryOptions {
  /**
   * The URL of a service with `com.atproto.identity.resolveHandle`, which learns who signs in, or
   * your own resolver. Without one, people can sign in only with a DID or a server's URL.
   * `createAuth()` needs none on Node, Bun and Deno, where it uses DNS and HTTPS.
   */
  handleResolver?: string | URL | HandleResolver
  /** Where `did:plc` documents come from. Default: `https://plc.directory`. */
  plcDirectoryUrl?: string | URL
  /** Replaces the look-up of DID documents. */
  didResolver?: DidResolver
  /** Replaces the look-up of both handles and DID documents. */
  identityResolver?: IdentityResolver
  /** Spares a new process its first look-ups of handles. Let entries last a few minutes. */
  handleCache?: HandleCache
  /** Spares a new process its first look-ups of DIDs. Let entries last a few minutes. */
  didCache?: DidCache
  /** Spares a new process the request for an issuer's metadata. Let entries last a few minutes. */
  authorizationServerMetadataCache?: AuthorizationServerMetadataCache
  /** Spares a new process the request for a PDS's metadata. Let entries last a few minutes. */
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

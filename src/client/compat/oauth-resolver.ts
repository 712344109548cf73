import { extractPdsUrl } from '@atproto/did'
import type { OAuthAuthorizationServerMetadata } from '@atproto/oauth-types'
import type { IdentityInfo, IdentityResolver, ResolveOptions } from '../../discovery/resolvers.js'

export interface Lookups {
  readonly identityResolver: IdentityResolver
  getServerMetadata(
    input: string,
    options?: ResolveOptions,
  ): Promise<OAuthAuthorizationServerMetadata>
}

interface ResolvedService {
  /** That of the authorization server. */
  metadata: OAuthAuthorizationServerMetadata
}

interface ResolvedAccount extends ResolvedService {
  /** The account's DID, document and handle. */
  identityInfo: IdentityInfo
  /** The server that holds the account's data. */
  pds: URL
  /** `identityInfo` and `pds` in one, as Node wrapper 0.2 names them. */
  identity: IdentityInfo & {
    /** The server that holds the account's data. */
    pds: URL
  }
}

type Resolved = ResolvedService & Partial<ResolvedAccount>

/** The official client's look-ups, on top of ours. */
export class OAuthResolver {
  readonly #client: Lookups

  constructor(client: Lookups) {
    this.#client = client
  }

  /** Finds the server of a URL, handle or DID. Prefer `client.getServerMetadata()`. */
  resolve(input: string, options?: ResolveOptions): Promise<Resolved> {
    if (/^https?:/.test(input)) return this.resolveFromService(input, options)
    return this.resolveFromIdentity(input, options)
  }

  /** The same as `client.identityResolver.resolve()`. */
  resolveIdentity(input: string, options?: ResolveOptions): Promise<IdentityInfo> {
    return this.#client.identityResolver.resolve(input, options)
  }

  /** Finds an account and its servers, by handle or DID. */
  async resolveFromIdentity(input: string, options?: ResolveOptions): Promise<ResolvedAccount> {
    const identityInfo = await this.resolveIdentity(input, options)
    const metadata = await this.#client.getServerMetadata(identityInfo.did, options)
    const pds = extractPdsUrl(identityInfo.didDoc)
    return { identityInfo, metadata, pds, identity: { ...identityInfo, pds } }
  }

  /** Finds the authorization server of a PDS or an entryway, by its URL. */
  async resolveFromService(input: string, options?: ResolveOptions): Promise<ResolvedService> {
    return { metadata: await this.#client.getServerMetadata(input, options) }
  }
}

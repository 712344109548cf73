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
  metadata: OAuthAuthorizationServerMetadata
}

interface ResolvedAccount extends ResolvedService {
  identityInfo: IdentityInfo
  pds: URL
  /** The same, as Node wrapper 0.2 names it. */
  identity: IdentityInfo & { pds: URL }
}

type Resolved = ResolvedService & Partial<ResolvedAccount>

/** The official client's look-ups, on top of ours. */
export class OAuthResolver {
  readonly #client: Lookups

  constructor(client: Lookups) {
    this.#client = client
  }

  resolve(input: string, options?: ResolveOptions): Promise<Resolved> {
    if (/^https?:/.test(input)) return this.resolveFromService(input, options)
    return this.resolveFromIdentity(input, options)
  }

  resolveIdentity(input: string, options?: ResolveOptions): Promise<IdentityInfo> {
    return this.#client.identityResolver.resolve(input, options)
  }

  async resolveFromIdentity(input: string, options?: ResolveOptions): Promise<ResolvedAccount> {
    const identityInfo = await this.resolveIdentity(input, options)
    const metadata = await this.#client.getServerMetadata(identityInfo.did, options)
    const pds = extractPdsUrl(identityInfo.didDoc)
    return { identityInfo, metadata, pds, identity: { ...identityInfo, pds } }
  }

  async resolveFromService(input: string, options?: ResolveOptions): Promise<ResolvedService> {
    return { metadata: await this.#client.getServerMetadata(input, options) }
  }
}

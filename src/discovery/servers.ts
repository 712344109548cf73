import type { OAuthAuthorizationServerMetadata } from '@atproto/oauth-types'
import { hasCode, OAuthError, printable } from '../errors.js'
import { invalidAnswer } from '../http/answer.js'
import type { Http } from '../http/http.js'
import type { Asking, Cache } from '../util/cache.js'
import { originMap } from '../util/origin-map.js'
import { ignore, withDeadline } from '../util/waiting.js'
import type { DiscoveryOptions } from './resolvers.js'
import {
  createIssuerCache,
  createServerCache,
  isOrigin,
  type ServerMetadata,
} from './server-metadata.js'

const DESCRIBE_WAIT_MS = 2000

interface Placeholder {
  issuer: string
}

/** From a PDS, or a server that a person named, to its authorization server. */
export class Servers {
  /** The issuer that each PDS names. */
  readonly issuers: Cache<string>
  readonly metadata: Cache<ServerMetadata>
  /** What sessions hold of each issuer whose metadata could not be had. */
  readonly #placeholders = originMap<Placeholder>(({ issuer }) => issuer)

  constructor(http: Http, options: DiscoveryOptions) {
    this.issuers = createIssuerCache(http, options)
    this.metadata = createServerCache(http, options, (metadata) => {
      const placeholder = this.#placeholders.get(metadata.issuer)
      if (placeholder) fillIn(placeholder, metadata)
      this.#placeholders.delete(metadata.issuer)
    })
  }

  /**
   * The issuer's metadata, or soon an object with `issuer` alone, which the first successful
   * look-up fills in.
   */
  async describe(issuer: string): Promise<OAuthAuthorizationServerMetadata> {
    const earlier = this.#placeholders.get(issuer)
    if (earlier) {
      this.metadata.revalidate(issuer)
      return earlier as OAuthAuthorizationServerMetadata
    }
    const known = this.metadata.peek(issuer) ?? (await this.#metadataIfSoon(issuer))
    if (known) return known
    const placeholder = this.#placeholders.get(issuer) ?? { issuer }
    this.#placeholders.set(issuer, placeholder)
    return placeholder as OAuthAuthorizationServerMetadata
  }

  /** `origin` is a PDS, or an entryway: an authorization server that is no PDS. */
  async ofOrigin(origin: string): Promise<ServerMetadata> {
    try {
      await this.issuers.recent(origin, 'always')
    } catch (error) {
      if (showsNoPds(error)) {
        return this.metadata.recent(origin, 'always').catch(notFound(origin, 'Check the spelling.'))
      }
      if (!mayShowNoPds(error)) throw error
      return this.metadata.recent(origin, 'always').catch(() => Promise.reject(error))
    }
    return this.ofPds(origin)
  }

  async ofPds(pds: string): Promise<ServerMetadata> {
    const metadata = await this.issuers
      .recent(pds, 'always')
      .then((issuer) => this.metadata.recent(issuer, 'always'))
      .catch(notFound(pds, 'Ask its operator to turn OAuth on.'))
    return this.#listing(pds, metadata, 'always')
  }

  /** False only if the PDS names another issuer. Throws if it cannot be told. */
  async speaksFor(issuer: string, pds: string, asking: Asking): Promise<boolean> {
    // "No" ends a session, so it never rests on a cached copy.
    const isNamedInCopy = (await this.issuers.recent(pds, asking)) === issuer
    if (!isNamedInCopy && (await this.issuers.fresh(pds, asking)) !== issuer) return false
    await this.#listing(pds, await this.metadata.known(issuer, asking), asking)
    return true
  }

  #metadataIfSoon(issuer: string): Promise<ServerMetadata | undefined> {
    const wait = { ms: DESCRIBE_WAIT_MS, step: 'Reading the server metadata' }
    return withDeadline(wait, () => this.metadata.known(issuer, 'unless paused')).catch(ignore)
  }

  /**
   * RFC 9728 §4: an issuer may list the resources that it protects. A PDS may be newer than our
   * copy of the list.
   */
  async #listing(pds: string, copy: ServerMetadata, asking: Asking): Promise<ServerMetadata> {
    const lists = ({ protected_resources }: ServerMetadata): boolean =>
      protected_resources?.some((resource) => isOrigin(resource, pds)) ?? true
    const metadata = lists(copy) ? copy : await this.metadata.fresh(copy.issuer, asking)
    if (lists(metadata)) return metadata
    const reason = `${printable(metadata.issuer)} does not list it as its own`
    throw invalidAnswer(`Checking ${printable(pds)}`, reason)
  }
}

// By descriptors, which leaves the members of a packed document packed.
function fillIn(placeholder: object, metadata: ServerMetadata): void {
  Object.defineProperties(placeholder, Object.getOwnPropertyDescriptors(metadata))
  Object.freeze(placeholder)
}

/** Whether a request for resource metadata failed because there is none. 501 is Not Implemented. */
function showsNoPds(error: unknown): boolean {
  if (hasCode(error, 'server_unavailable')) return error.status === 501
  return hasCode(error, 'unexpected_response', 'redirect_refused')
}

/** A gateway may give any 5xx for an unknown path. To a page, a 404 without CORS is no response. */
function mayShowNoPds(error: unknown): boolean {
  if (hasCode(error, 'server_unavailable')) return (error.status ?? 0) >= 500
  return hasCode(error, 'network_failed')
}

function notFound(origin: string, advice: string): (cause: unknown) => never {
  return (cause) => {
    if (!hasCode(cause, 'unexpected_response') || cause.status !== 404) throw cause
    const reason = 'the answer for its OAuth metadata is 404'
    const message = `Nobody can sign in at ${printable(origin)}: ${reason}. ${advice}`
    throw new OAuthError('server_not_found', message, { cause })
  }
}

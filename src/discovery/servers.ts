import type { OAuthAuthorizationServerMetadata } from '@atproto/oauth-types'
import { hasCode, OAuthError, printable } from '../errors.js'
import { invalidAnswer } from '../http/answer.js'
import type { Http } from '../http/http.js'
import { type Cache, isWithin } from '../util/cache.js'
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
const DESCRIBE_PAUSE_MS = 30_000

interface Placeholder {
  metadata: { issuer: string }
  triedAt: number
}

/** From a PDS, or a server that a person named, to its authorization server. */
export class Servers {
  /** The issuer that each PDS names. */
  readonly issuers: Cache<string>
  readonly metadata: Cache<ServerMetadata>
  /** What sessions hold of each issuer whose metadata could not be had. */
  readonly #placeholders = originMap<Placeholder>(({ metadata }) => metadata.issuer)

  constructor(http: Http, options: DiscoveryOptions) {
    this.issuers = createIssuerCache(http, options)
    this.metadata = createServerCache(http, options, (metadata) => {
      const placeholder = this.#placeholders.get(metadata.issuer)
      if (placeholder) fillIn(placeholder.metadata, metadata)
      this.#placeholders.delete(metadata.issuer)
    })
  }

  /**
   * The issuer's metadata, or soon an object with `issuer` alone, which the first successful
   * look-up fills in.
   */
  async describe(issuer: string): Promise<OAuthAuthorizationServerMetadata> {
    let placeholder = this.#placeholders.get(issuer)
    if (!placeholder) {
      const wait = { ms: DESCRIBE_WAIT_MS, step: 'Reading the server metadata' }
      const known =
        this.metadata.peek(issuer) ??
        (await withDeadline(wait, () => this.metadata.known(issuer)).catch(ignore))
      if (known) return known
      placeholder = this.#placeholders.get(issuer) ?? { metadata: { issuer }, triedAt: Date.now() }
      this.#placeholders.set(issuer, placeholder)
    } else if (!isWithin(placeholder.triedAt, DESCRIBE_PAUSE_MS)) {
      placeholder.triedAt = Date.now()
      this.metadata.fresh(issuer).catch(ignore)
    }
    return placeholder.metadata as OAuthAuthorizationServerMetadata
  }

  /** `origin` is a PDS, or an entryway: an authorization server that is no PDS. */
  async ofOrigin(origin: string): Promise<ServerMetadata> {
    try {
      await this.issuers.recent(origin)
    } catch (error) {
      if (showsNoPds(error)) {
        return this.metadata.recent(origin).catch(notFound(origin, 'Check the spelling.'))
      }
      if (!mayShowNoPds(error)) throw error
      return this.metadata.recent(origin).catch(() => Promise.reject(error))
    }
    return this.ofPds(origin)
  }

  async ofPds(pds: string): Promise<ServerMetadata> {
    const metadata = await this.issuers
      .recent(pds)
      .then((issuer) => this.metadata.recent(issuer))
      .catch(notFound(pds, 'Ask its operator to turn OAuth on.'))
    return this.#listing(pds, metadata)
  }

  /** False only if the PDS names another issuer. Throws if it cannot be told. */
  async speaksFor(issuer: string, pds: string): Promise<boolean> {
    // "No" ends a session, so it never rests on a cached copy.
    const isNamedInCopy = (await this.issuers.recent(pds)) === issuer
    if (!isNamedInCopy && (await this.issuers.fresh(pds)) !== issuer) return false
    await this.#listing(pds, await this.metadata.known(issuer))
    return true
  }

  /**
   * RFC 9728 §4: an issuer may list the resources that it protects. A PDS may be newer than our
   * copy of the list.
   */
  async #listing(pds: string, copy: ServerMetadata): Promise<ServerMetadata> {
    const lists = ({ protected_resources }: ServerMetadata): boolean =>
      protected_resources?.some((resource) => isOrigin(resource, pds)) ?? true
    const metadata = lists(copy) ? copy : await this.metadata.fresh(copy.issuer)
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

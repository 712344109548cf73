import type { OAuthAuthorizationServerMetadata } from '@atproto/oauth-types'
import { hasCode, OAuthError, OAuthResolverError, printable } from '../errors.js'
import { invalidAnswer } from '../http/answer.js'
import type { Http } from '../http/http.js'
import type { Cache } from '../util/cache.js'
import { abortable, ignore } from '../util/waiting.js'
import type { Account } from './did-documents.js'
import { Identities } from './identities.js'
import { parseLoginInput } from './login-input.js'
import type { DiscoveryOptions, IdentityResolver } from './resolvers.js'
import { createIssuerCache, createServerCache, isOrigin, type ServerMetadata } from './server-metadata.js'

export interface SignInTarget {
  metadata: ServerMetadata
  /** Absent when the person named a server. */
  account?: { did: string; loginHint: string }
}

/** What was typed -> identity -> PDS -> authorization server. */
export class Discovery {
  readonly identityResolver: IdentityResolver
  readonly #http: Http
  readonly #identities: Identities
  readonly #issuers: Cache<string>
  readonly #servers: Cache<ServerMetadata>

  constructor(http: Http, options: DiscoveryOptions) {
    this.#http = http
    this.#identities = new Identities(http, options)
    this.#issuers = createIssuerCache(http, options)
    this.#servers = createServerCache(http, options)
    this.identityResolver = options.identityResolver ?? {
      resolve: (identifier, { signal, noCache } = {}) =>
        abortable(signal, () => this.#identities.describe(identifier, noCache ? 'fresh' : 'recent').catch(rethrow)),
    }
  }

  locate(input: string): Promise<SignInTarget> {
    return this.#locate(input).catch(rethrow)
  }

  /** The issuer's metadata, without waiting if there is a copy of any age. */
  knownServer(issuer: string): Promise<ServerMetadata> {
    return this.#servers.known(issuer).catch(rethrow)
  }

  /** The issuer's metadata, or only its name if that cannot be had. A good token needs no more. */
  describeServer(issuer: string): Promise<OAuthAuthorizationServerMetadata> {
    return this.knownServer(issuer).catch(() => ({ issuer }) as OAuthAuthorizationServerMetadata)
  }

  /** The issuer's metadata, revalidated if it is old. A server that is about to get a secret may have moved its endpoints. */
  currentServer(issuer: string): Promise<ServerMetadata> {
    return this.#servers.recentOrKnown(issuer).catch(rethrow)
  }

  /**
   * Gives the URL of the account's PDS if `issuer` speaks for the account now, and `undefined` if it
   * does not. Throws if that cannot be told. `likelyPds` is looked up alongside, to save a round trip.
   */
  async confirm(did: string, issuer: string, likelyPds?: string): Promise<string | undefined> {
    try {
      if (likelyPds) this.#issuers.recent(new URL(likelyPds).origin).catch(ignore)
      const account = await this.#identities.byDid(did, 'fresh')
      if (!account.pds) return undefined
      const pds = this.#pdsOf(account)
      // "No" ends a session, so it never rests on a cached copy.
      const speaksFor = (await this.#issuers.recent(pds)) === issuer || (await this.#issuers.fresh(pds)) === issuer
      return speaksFor ? `${pds}/` : undefined
    } catch (error) {
      return hasCode(error, 'did_not_found') ? undefined : rethrow(error)
    }
  }

  async #locate(input: string): Promise<SignInTarget> {
    const { kind, value } = parseLoginInput(input)
    if (kind === 'server') return { metadata: await this.#fromServer(value) }
    let account: Account
    try {
      account = await this.#identities[kind === 'did' ? 'byDid' : 'byHandle'](value, 'recent')
    } catch (error) {
      if (!hasCode(error, 'handle_not_found')) throw error
      // A bare host name looks like a handle. If it is no server either, the person meant a handle.
      return { metadata: await this.#fromServer(`https://${value}`).catch(() => Promise.reject(error)) }
    }
    return { metadata: await this.#fromPds(this.#pdsOf(account)), account: { did: account.did, loginHint: value } }
  }

  async #fromServer(origin: string): Promise<ServerMetadata> {
    const isPds = await this.#issuers.recent(origin).catch((error: unknown) => {
      if (!isAbsent(error)) throw error
    })
    if (isPds) return this.#fromPds(origin)
    // An entryway is an authorization server and no PDS.
    return this.#servers.recent(origin).catch((cause: unknown) => {
      if (!hasCode(cause, 'unexpected_response') || cause.status !== 404) throw cause
      const message = `${printable(origin)} answers 404 for OAuth metadata, so it is no atproto server. Check the spelling.`
      throw new OAuthError('server_not_found', message, { cause })
    })
  }

  async #fromPds(pds: string): Promise<ServerMetadata> {
    const metadata = await this.#servers.recent(await this.#issuers.recent(pds))
    // RFC 9728 §4: an issuer may list the resources that it protects.
    if (metadata.protected_resources?.some((resource) => isOrigin(resource, pds)) === false) {
      throw invalidAnswer(`Checking ${printable(pds)}`, `${printable(metadata.issuer)} does not list it as its own`)
    }
    return metadata
  }

  #pdsOf({ did, pds }: Account): string {
    if (!pds) throw new OAuthError('server_not_found', `${printable(did)} names no PDS. Check the account.`)
    return this.#http.checkAddress(pds, `The PDS of ${printable(did)}`).origin
  }
}

function isAbsent(error: unknown): boolean {
  return hasCode(error, 'unexpected_response', 'redirect_refused')
}

function rethrow(error: unknown): never {
  if (!(error instanceof OAuthError) || error instanceof OAuthResolverError) throw error
  const { code, cause, status, errorDescription } = error
  throw new OAuthResolverError(error.message, { code, cause, status, error: error.error, errorDescription })
}

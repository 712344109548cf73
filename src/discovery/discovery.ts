import type { OAuthAuthorizationServerMetadata } from '@atproto/oauth-types'
import { hasCode, OAuthError, OAuthResolverError, printable } from '../errors.js'
import type { Http } from '../http/http.js'
import type { Asking } from '../util/cache.js'
import { detached } from '../util/heap.js'
import { isSilence, markAsSilence } from '../util/silence.js'
import { abortable, ignore } from '../util/waiting.js'
import { type Account, isTombstone } from './did-documents.js'
import { type Age, Identities } from './identities.js'
import { asHandle, parseLoginInput } from './login-input.js'
import type { DiscoveryOptions, IdentityInfo, IdentityResolver } from './resolvers.js'
import type { ServerMetadata } from './server-metadata.js'
import { Servers } from './servers.js'
import { VerifiedHandles } from './verified-handles.js'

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
  readonly #servers: Servers
  readonly #verifiedHandles: VerifiedHandles

  constructor(http: Http, options: DiscoveryOptions) {
    this.#http = http
    this.#identities = new Identities(http, options)
    this.#servers = new Servers(http, options)
    this.#verifiedHandles = new VerifiedHandles(this.#identities)
    this.identityResolver = options.identityResolver ?? {
      resolve: (identifier, { signal, noCache } = {}) =>
        abortable(signal, () => this.#describe(identifier, noCache).catch(rethrow)),
    }
  }

  locate(input: string): Promise<SignInTarget> {
    return this.#locate(input, 'recent').catch(rethrow)
  }

  /** Asks afresh: a copy would fail the sign-in of a handle or account that has just moved. */
  locateForSignIn(input: string): Promise<SignInTarget> {
    return this.#locate(input, 'freshOrRecent').catch(rethrow)
  }

  verifiedHandle(did: string): Promise<string | undefined> {
    return this.#verifiedHandles.of(did).catch(rethrow)
  }

  /** The issuer's metadata, without waiting if there is a copy of any age. */
  knownServer(issuer: string): Promise<ServerMetadata> {
    return this.#servers.metadata.known(issuer, 'always').catch(rethrow)
  }

  /**
   * The issuer's metadata, or only its name if that cannot be had soon. A good token needs no more.
   */
  describeServer(issuer: string): Promise<OAuthAuthorizationServerMetadata> {
    return this.#servers.describe(issuer)
  }

  /**
   * The issuer's metadata, revalidated if it is old. A server that is about to get a secret may
   * have moved its endpoints.
   */
  currentServer(issuer: string, asking: Asking): Promise<ServerMetadata> {
    return this.#servers.metadata.recentOrKnown(issuer, asking).catch(rethrow)
  }

  /**
   * The origin of the PDS that the DID names now, or `undefined` if the DID is tombstoned. Throws
   * if that cannot be told. `likelyPds` is looked up alongside, to save a round trip.
   */
  async currentPds(did: string, asking: Asking, likelyPds?: string): Promise<string | undefined> {
    if (likelyPds) this.#servers.issuers.recent(likelyPds, asking).catch(ignore)
    try {
      const account = await this.#identities.byDid(did, 'fresh', asking)
      return detached(pdsOf(account).origin)
    } catch (error) {
      return isTombstone(error) ? undefined : rethrow(error)
    }
  }

  /** False only if the PDS names another issuer. Throws if it cannot be told. */
  speaksFor(issuer: string, pds: string, asking: Asking): Promise<boolean> {
    return this.#servers.speaksFor(issuer, pds, asking).catch(rethrow)
  }

  #describe(identifier: string, noCache: boolean | undefined): Promise<IdentityInfo> {
    if (noCache) return this.#identities.describe(identifier, 'fresh', 'always')
    return this.#identities.describe(identifier, 'recent', 'unless paused')
  }

  async #locate(input: string, age: Age): Promise<SignInTarget> {
    const { kind, value } = parseLoginInput(input)
    if (kind === 'server') return this.#locateServer(value, age)
    let account: Account
    try {
      account = await this.#identities[kind === 'did' ? 'byDid' : 'byHandle'](value, age, 'always')
    } catch (error) {
      if (!hasCode(error, 'handle_not_found')) throw error
      // A bare host name looks like a handle. If it is no server either, the person meant a handle.
      const server = this.#servers.ofOrigin(`https://${value}`)
      return { metadata: await server.catch(() => Promise.reject(error)) }
    }
    return this.#targetOf(account, value)
  }

  /** People paste a handle as the address of its site. If it is neither, a server was meant. */
  async #locateServer(origin: string, age: Age): Promise<SignInTarget> {
    try {
      return { metadata: await this.#servers.ofOrigin(origin) }
    } catch (error) {
      const handle = asHandle(origin.replace(/^https:\/\//, ''))
      if (!handle) throw error
      const account = await this.#identities.byHandle(handle, age, 'always').catch(ignore)
      if (!account) throw error
      return this.#targetOf(account, handle)
    }
  }

  async #targetOf(account: Account, loginHint: string): Promise<SignInTarget> {
    const step = `The PDS of ${printable(account.did)}`
    const { origin } = this.#http.checkAddress(pdsOf(account), step)
    return { metadata: await this.#servers.ofPds(origin), account: { did: account.did, loginHint } }
  }
}

function pdsOf({ did, pds }: Account): URL {
  if (pds) return new URL(pds)
  throw new OAuthError('server_not_found', `${printable(did)} names no PDS. Check the account.`)
}

function rethrow(error: unknown): never {
  if (!(error instanceof OAuthError) || error instanceof OAuthResolverError) throw error
  const copy = new OAuthResolverError(error.message, { ...error, cause: error.cause })
  if (isSilence(error)) markAsSilence(copy)
  throw copy
}

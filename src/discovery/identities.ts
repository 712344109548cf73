import type { AtprotoDid } from '@atproto/did'
import { hasCode, OAuthError, printable } from '../errors.js'
import type { Http } from '../http/http.js'
import type { Asking, Cache } from '../util/cache.js'
import { ignore } from '../util/waiting.js'
import { type Account, createAccountCache } from './did-documents.js'
import { type Finding, Findings } from './findings.js'
import { createHandleCache } from './handles.js'
import { identityError, parseLoginInput } from './login-input.js'
import type { DiscoveryOptions, IdentityInfo } from './resolvers.js'

/** Names the method of `Cache` that a look-up uses. */
export type Age = 'recent' | 'freshOrRecent' | 'fresh'

/** Handles and DIDs to accounts. */
export class Identities {
  // For the accounts whose handles are shown. Any look-up renews or corrects them.
  /** The handle that each DID claims. */
  readonly claims = new Findings()
  /** The DID that each handle points to. */
  readonly owners = new Findings()
  readonly #handles: Cache<AtprotoDid>
  readonly #accounts: Cache<Account>

  constructor(http: Http, options: DiscoveryOptions) {
    this.#handles = createHandleCache(http, options, this.owners)
    this.#accounts = createAccountCache(http, options, this.claims)
  }

  byDid(did: string, age: Age, asking: Asking): Promise<Account> {
    return this.#accounts[age](did, asking)
  }

  /** The handle must point to the DID, and the DID's document must claim the handle. */
  async byHandle(handle: string, age: Age, asking: Asking): Promise<Account> {
    const did = await this.#handles[age](handle, asking)
    const account = await this.byDid(did, age, asking)
    if (account.claimedHandle === handle) return account
    // The person may have changed their handle a moment ago.
    if (age !== 'fresh') return this.byHandle(handle, 'fresh', asking)
    const mismatch = `${handle} points to ${printable(account.did)}, which does not claim it.`
    throw identityError('handle_mismatch', `${mismatch} Give the current handle.`)
  }

  /** The handle that the DID's document claims. Throws if that cannot be told. */
  async claimOf(did: string, age: Age): Promise<Finding> {
    const account = await this.byDid(did, age, 'unless paused').catch(noneIfRuledOut)
    return { value: account?.claimedHandle, loadedAt: this.#accounts.loadedAt(did) ?? Date.now() }
  }

  /** The DID that the handle points to. Throws if that cannot be told. */
  async ownerOf(handle: string, age: Age): Promise<Finding> {
    const value = await this.#handles[age](handle, 'unless paused').catch(noneIfRuledOut)
    return { value, loadedAt: this.#handles.loadedAt(handle) ?? Date.now() }
  }

  /**
   * For apps that show a handle. Signing in and refreshing need only the DID, and skip this check.
   */
  async describe(identifier: string, age: Age, asking: Asking): Promise<IdentityInfo> {
    const { kind, value } = parseLoginInput(identifier)
    if (kind === 'server') {
      throw new OAuthError('input_invalid', 'This is a server. Give a handle or a DID.')
    }
    const lookUp = this[kind === 'did' ? 'byDid' : 'byHandle'](value, age, asking)
    const { did, didDoc, claimedHandle } = await lookUp
    const isVerified =
      claimedHandle &&
      (kind === 'handle' || (await this.#handles[age](claimedHandle, asking).catch(ignore)) === did)
    return { did, didDoc, handle: isVerified ? claimedHandle : 'handle.invalid' }
  }
}

function noneIfRuledOut(error: unknown): undefined {
  if (hasCode(error, 'handle_not_found', 'input_invalid', 'did_unsupported', 'did_not_found'))
    return
  throw error
}

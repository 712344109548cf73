import type { AtprotoDid } from '@atproto/did'
import { hasCode, OAuthError, printable } from '../errors.js'
import type { Http } from '../http/http.js'
import type { Asking, Cache } from '../util/cache.js'
import { detached } from '../util/heap.js'
import { ignore } from '../util/waiting.js'
import { type Account, createAccountCache } from './did-documents.js'
import { createHandleCache } from './handles.js'
import { identityError, parseLoginInput } from './login-input.js'
import type { DiscoveryOptions, IdentityInfo } from './resolvers.js'

/** Names the method of `Cache` that a look-up uses. */
export type Age = 'recent' | 'freshOrRecent' | 'fresh'

export interface HandleVerdict {
  /** The handle that the DID's document claims. */
  claimed: string | undefined
  pointsBack: boolean
  /** When the older of the two was looked up. */
  checkedAt: number
}

/** Handles and DIDs to accounts. */
export class Identities {
  readonly #handles: Cache<AtprotoDid>
  readonly #accounts: Cache<Account>

  constructor(http: Http, options: DiscoveryOptions) {
    this.#handles = createHandleCache(http, options)
    this.#accounts = createAccountCache(http, options)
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

  /** Throws if it cannot be told. */
  async checkHandle(did: string, age: Age): Promise<HandleVerdict> {
    const account = await this.byDid(did, age, 'unless paused').catch(noneIfRuledOut)
    const claimedAt = this.#accounts.inMemory(did)?.loadedAt ?? Date.now()
    if (!account?.claimedHandle)
      return { claimed: undefined, pointsBack: false, checkedAt: claimedAt }

    const claimed = detached(account.claimedHandle)
    const owner = await this.#handles[age](claimed, 'unless paused').catch(noneIfRuledOut)
    const resolvedAt = this.#handles.inMemory(claimed)?.loadedAt ?? Date.now()
    return { claimed, pointsBack: owner === did, checkedAt: Math.min(claimedAt, resolvedAt) }
  }

  /** Whether another look-up, such as a sign-in's or a refresh's, has shown something else. */
  contradicts(did: string, { claimed, pointsBack }: HandleVerdict): boolean {
    const account = this.#accounts.inMemory(did)?.value
    if (account && account.claimedHandle !== claimed) return true
    const owner = claimed && this.#handles.inMemory(claimed)?.value
    return Boolean(owner) && (owner === did) !== pointsBack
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

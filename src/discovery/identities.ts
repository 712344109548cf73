import type { AtprotoDid } from '@atproto/did'
import { hasCode, OAuthError, printable } from '../errors.js'
import type { Http } from '../http/http.js'
import type { Cache } from '../util/cache.js'
import { ignore } from '../util/waiting.js'
import { type Account, createAccountCache } from './did-documents.js'
import { createHandleCache } from './handles.js'
import { identityError, parseLoginInput } from './login-input.js'
import type { DiscoveryOptions, IdentityInfo } from './resolvers.js'

/** Names the method of `Cache` that a look-up uses. */
export type Age = 'recent' | 'freshOrRecent' | 'fresh'

/** Handles and DIDs to accounts. */
export class Identities {
  readonly #handles: Cache<AtprotoDid>
  readonly #accounts: Cache<Account>

  constructor(http: Http, options: DiscoveryOptions) {
    this.#handles = createHandleCache(http, options)
    this.#accounts = createAccountCache(http, options)
  }

  byDid(did: string, age: Age): Promise<Account> {
    return this.#accounts[age](did)
  }

  /** The handle must point to the DID, and the DID's document must claim the handle. */
  async byHandle(handle: string, age: Age): Promise<Account> {
    const account = await this.byDid(await this.#handles[age](handle), age)
    if (account.claimedHandle === handle) return account
    // The person may have changed their handle a moment ago.
    if (age !== 'fresh') return this.byHandle(handle, 'fresh')
    const mismatch = `${handle} points to ${printable(account.did)}, which does not claim it.`
    throw identityError('handle_mismatch', `${mismatch} Give the current handle.`)
  }

  /** The handle that the DID claims, if it points back. Throws if that cannot be told. */
  async verifiedHandle(did: string, age: Age): Promise<string | undefined> {
    try {
      const { claimedHandle } = await this.byDid(did, age)
      if (!claimedHandle) return undefined
      const owner = await this.#handles[age](claimedHandle)
      return owner === did ? claimedHandle : undefined
    } catch (error) {
      if (rulesOutHandle(error)) return undefined
      throw error
    }
  }

  /**
   * For apps that show a handle. Signing in and refreshing need only the DID, and skip this check.
   */
  async describe(identifier: string, age: Age): Promise<IdentityInfo> {
    const { kind, value } = parseLoginInput(identifier)
    if (kind === 'server') {
      throw new OAuthError('input_invalid', 'This is a server. Give a handle or a DID.')
    }
    const lookUp = kind === 'did' ? this.byDid(value, age) : this.byHandle(value, age)
    const { did, didDoc, claimedHandle } = await lookUp
    const isVerified =
      claimedHandle &&
      (kind === 'handle' || (await this.#handles[age](claimedHandle).catch(ignore)) === did)
    return { did, didDoc, handle: isVerified ? claimedHandle : 'handle.invalid' }
  }
}

function rulesOutHandle(error: unknown): boolean {
  return hasCode(error, 'handle_not_found', 'input_invalid', 'did_unsupported', 'did_not_found')
}

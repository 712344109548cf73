import type { AtprotoDid } from '@atproto/did'
import type { Key } from '@atproto/jwk'
import type { AtprotoOAuthScope } from '@atproto/oauth-types'
import { asOAuthError, OAuthError } from '../errors.js'
import type { Awaitable, SimpleStore } from '../util/key-value.js'

export type ClientAuthMethod = { method: 'none' } | { method: 'private_key_jwt'; kid: string }

/** Times are ISO dates on the clock of the instance that wrote them. */
export type TokenSet = {
  iss: string
  sub: AtprotoDid
  aud: string
  scope: AtprotoOAuthScope
  access_token: string
  refresh_token?: string
  token_type: 'DPoP'
  expires_at?: string
  issued_at?: string
  /** When the DID last confirmed `aud` and `iss`. Written only if that was before `issued_at`. */
  verified_at?: string
}

export type Session = { dpopKey: Key; authMethod: ClientAuthMethod; tokenSet: TokenSet }

/** A pending sign-in. */
export type InternalStateData = {
  iss: string
  dpopKey: Key
  authMethod: ClientAuthMethod
  verifier: string
  appState?: string
  /** The account that was asked for, unless the person named a server. */
  expectedSub?: string
  redirectUri?: string
  /** Milliseconds since the epoch. */
  createdAt?: number
}

export type SessionStore = SimpleStore<string, Session>
export type StateStore = SimpleStore<string, InternalStateData>

export const PENDING_SIGN_IN_MS = 3_600_000

export function isExpiredState({ createdAt }: Pick<InternalStateData, 'createdAt'>): boolean {
  return createdAt !== undefined && Date.now() - createdAt > PENDING_SIGN_IN_MS
}

/** Public text that tells one DPoP key from another. A `kid` would not do, as a key may have none. */
export function keyIdentity({ jwk }: Key): string | undefined {
  const { x, n } = jwk as { x?: string; n?: string }
  return x ?? n
}

/** The app's store, with our errors for its faults and a check of what it hands back. */
export class CheckedStore<V extends { dpopKey: Key }> {
  readonly #name: string
  readonly #store: SimpleStore<string, V>
  readonly #isWhole: (record: V, key: string) => boolean

  constructor(name: string, store: SimpleStore<string, V>, isWhole: (record: V, key: string) => boolean) {
    this.#name = name
    this.#store = store
    this.#isWhole = isWhole
  }

  async get(key: string): Promise<V | undefined> {
    const record = await this.#call('get', () => this.#store.get(key))
    if (record === undefined || record === null) return undefined
    if (typeof record.dpopKey?.createJwt !== 'function') {
      throw this.#unreadable('whose dpopKey is not a Key. Wrap a store of JSON in jsonStore()')
    }
    if (!this.#isWhole(record, key)) throw this.#unreadable('that is incomplete, or belongs to another key')
    return record
  }

  set(key: string, record: V): Promise<void> {
    return this.#call('set', () => this.#store.set(key, record))
  }

  del(key: string): Promise<void> {
    return this.#call('del', () => this.#store.del(key))
  }

  async #call<T>(method: string, call: () => Awaitable<T>): Promise<T> {
    try {
      return await call()
    } catch (cause) {
      throw asOAuthError(cause, 'store_failed', `${this.#name}.${method}() failed. Try again.`)
    }
  }

  #unreadable(fault: string): OAuthError {
    return new OAuthError('record_unreadable', `${this.#name} returned a record ${fault}. Nothing was deleted.`)
  }
}

import type { AtprotoDid } from '@atproto/did'
import type { Key } from '@atproto/jwk'
import type { AtprotoOAuthScope } from '@atproto/oauth-types'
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
  /** The client that the tokens were issued to. */
  client_id?: string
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

export interface RecordStore<V> extends SimpleStore<string, V> {
  /** `signal` fires when the client has given up on the read. */
  get(key: string, options?: { signal?: AbortSignal }): Awaitable<V | undefined>
  /**
   * The conditional write. In one atomic step: if the store still holds `expected`, it stores
   * `next` and gives true; else it changes nothing. `expected` is an object that `get` returned.
   * `undefined` stands for no record, in both.
   */
  compareAndSet?(key: string, expected: V | undefined, next: V | undefined): Awaitable<boolean>
}

export type SessionStore = RecordStore<Session>
export type StateStore = RecordStore<InternalStateData>

/** Text that expires, such as the logins of `/server`. */
export interface ExpiringStore {
  get(key: string): Promise<string | undefined>
  /** As in `RecordStore`. `next` expires after `ttlMs`, and expired text counts as none. */
  compareAndSet(
    key: string,
    expected: string | undefined,
    next: string | undefined,
    ttlMs: number,
  ): Promise<boolean>
}

export const PENDING_SIGN_IN_MS = 3_600_000

export function isExpiredState({ createdAt }: Pick<InternalStateData, 'createdAt'>): boolean {
  return createdAt !== undefined && Date.now() - createdAt > PENDING_SIGN_IN_MS
}

/** Public text that tells one DPoP key from another. Not the `kid`, as a key may have none. */
export function keyIdentity({ jwk }: Key): string | undefined {
  const { x, n } = jwk as { x?: string; n?: string }
  return x ?? n
}

/** A grant keeps its DPoP key through every refresh, and no other grant has that key. */
export function grantId({ dpopKey, tokenSet }: Session): string {
  return `${tokenSet.sub} ${keyIdentity(dpopKey)}`
}

export function hasSameTokens({ tokenSet: a }: Session, { tokenSet: b }: Session): boolean {
  return a.access_token === b.access_token && a.refresh_token === b.refresh_token
}

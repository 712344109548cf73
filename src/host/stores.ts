import type { AtprotoDid } from '@atproto/did'
import type { Key } from '@atproto/jwk'
import type { AtprotoOAuthScope } from '@atproto/oauth-types'
import type { Awaitable, SimpleStore } from '../util/key-value.js'

/** How the app proved who it is at a sign-in. Each refresh must do the same. */
export type ClientAuthMethod =
  | {
      /** A public client, which has no key. */
      method: 'none'
    }
  | {
      /** A confidential client, which signs an assertion. */
      method: 'private_key_jwt'
      /** Names the key of the `keyset` that the session is tied to. */
      kid: string
    }

/** A session's tokens. Times are ISO dates on the clock of the instance that wrote them. */
export type TokenSet = {
  /** The URL of the authorization server that issued them. */
  iss: string
  /** The account's DID. */
  sub: AtprotoDid
  /** The URL of the account's PDS, where requests go. */
  aud: string
  /** What the person granted, separated by spaces. */
  scope: AtprotoOAuthScope
  /** Goes with each request. It works only with a proof by the session's `dpopKey`. */
  access_token: string
  /** Works once. Without one, the session ends with its access token. */
  refresh_token?: string
  /** No other kind of token is accepted. */
  token_type: 'DPoP'
  /** When the access token ends. Absent if the server did not say. */
  expires_at?: string
  /** When these tokens came. The official client's records lack it. */
  issued_at?: string
  /** When the DID last confirmed `aud` and `iss`. Written only if that was before `issued_at`. */
  verified_at?: string
  /** The client that the tokens were issued to. */
  client_id?: string
}

/** What a `SessionStore` keeps for an account. All but `dpopKey` is plain data. */
export type Session = {
  /** The private key that the tokens are bound to. `jsonStore()` turns it into text. */
  dpopKey: Key
  /** How the app proves who it is at each refresh. */
  authMethod: ClientAuthMethod
  /** The tokens, which each refresh replaces. */
  tokenSet: TokenSet
}

/** A pending sign-in, as a `StateStore` keeps it. All but `dpopKey` is plain data. */
export type InternalStateData = {
  /** The URL of the authorization server, which the callback must come from. */
  iss: string
  /** The private key that the session's tokens will be bound to. */
  dpopKey: Key
  /** How the app proved who it is when the sign-in began. */
  authMethod: ClientAuthMethod
  /** The PKCE secret, without which the callback's code is useless. */
  verifier: string
  /** The `state` that the app gave to `authorize()`. */
  appState?: string
  /** The account that was asked for, unless the person named a server. */
  expectedSub?: string
  /** Where the sign-in comes back to. The official client's records lack it. */
  redirectUri?: string
  /** Milliseconds since the epoch. The sign-in expires an hour later. */
  createdAt?: number
}

/** A store of sessions or pending sign-ins. A write should end only once it is durable. */
export interface RecordStore<V> extends SimpleStore<string, V> {
  /**
   * Gives `undefined` for a missing record. It must throw on an error, as "missing" means that the
   * person is signed out.
   */
  get(
    key: string,
    options?: {
      /** Fires when the client has given up on the read. */
      signal?: AbortSignal
    },
  ): Awaitable<V | undefined>
  /**
   * The conditional write. In one atomic step: if the store still holds `expected`, it stores
   * `next` and gives true; else it changes nothing. `expected` is an object that `get` returned.
   * `undefined` stands for no record, in both.
   *
   * The client uses it in place of `set` and `del`, so that a late write cannot undo a sign-out or
   * a sign-in. A copy of one of our stores, such as `{ ...store, set: mine }`, lacks it, so that
   * every write goes through `mine`. To keep it, give the copy one that calls the store's.
   */
  compareAndSet?(key: string, expected: V | undefined, next: V | undefined): Awaitable<boolean>
}

/** Keeps one session for each account, under its DID. */
export type SessionStore = RecordStore<Session>
/** Keeps pending sign-ins under random keys. It may drop one after an hour. */
export type StateStore = RecordStore<InternalStateData>

/** Text that expires, such as the logins of `/server`. */
export interface ExpiringStore {
  /** Gives `undefined` for text that is missing or has expired, and throws on an error. */
  get(key: string): Promise<string | undefined>
  /**
   * In one atomic step: if the store still holds `expected`, it stores `next` for `ttlMs`
   * milliseconds and gives true. `undefined` stands for no text, in both, and expired text counts
   * as none.
   */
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

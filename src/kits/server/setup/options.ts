import type { Key } from '@atproto/jwk'
import type { OAuthClientMetadataInput } from '@atproto/oauth-types'
import type { Scopes } from '../../../authorization/scopes.js'
import type { OAuthClientOptions } from '../../../client/options.js'
import type { RuntimeLock } from '../../../host/runtime.js'
import type { ExpiringStore, SessionStore, StateStore } from '../../../host/stores.js'
import type { Awaitable } from '../../../util/key-value.js'
import type { PageOptions } from '../page/settings.js'
import type { SignInView } from '../page/sign-in-page.js'
import type { AuthEvent, OnSignIn } from './app-hooks.js'
import type { AuthPaths } from './paths.js'

/** What `sqliteStores()`, `postgresStores()` and `redisStores()` give. */
export interface AuthStores {
  stateStore: StateStore
  sessionStore: SessionStore
  loginStore: ExpiringStore
  requestLock?: RuntimeLock
}

type SetByTheKit = 'clientMetadata' | 'responseMode' | 'aroundSave'
type ClientOptions = Partial<Omit<OAuthClientOptions, SetByTheKit>>
type KeyInput = string | Key | undefined | null | false

export interface AuthOptions
  extends ClientOptions,
    Partial<Pick<AuthStores, 'loginStore' | 'requestLock'>> {
  /**
   * Where people open the app, such as `https://app.example.com`. A path is the base of every
   * route. A loopback origin makes a development client.
   */
  origin: string | URL
  /** Other paths for the routes, under the base. `metadata` decides the `client_id`. */
  paths?: Partial<AuthPaths>
  /** Asked for at every sign-in. Default: `atproto`, which only tells who the person is. */
  scope?: Scopes
  /** Declared in the client metadata, and asked for when a sign-in names it. */
  optionalScope?: Scopes
  /** Default: memory. A function is called on first use, and again for as long as it fails. */
  stores?: Awaitable<AuthStores> | (() => Awaitable<AuthStores>)
  /** Private keys. With one, the client is confidential. Empty entries are skipped. */
  keys?: readonly KeyInput[]
  /** More client metadata, such as `client_name` and `logo_uri`. */
  metadata?: Partial<Omit<OAuthClientMetadataInput, 'client_id' | 'scope'>>
  /** How long a browser stays signed in without a visit. Default 30 days. */
  maxIdleMs?: number
  /** With `false`, the grant outlives the last browser's sign-out, for background work. */
  revokeOnSignOut?: boolean
  /** The look and the texts of the built-in pages. */
  page?: PageOptions
  /** Answers in place of the built-in sign-in page, also when there is an error to show. */
  signInPage?: (view: SignInView, request: Request) => Awaitable<Response>
  /**
   * Awaited once for each sign-in, after the account is verified and before anything is stored.
   *
   * @example
   * async onSignIn({ did }) {
   *   if (!(await isInvited(did))) return { refuse: 'This app is by invitation.' }
   * }
   */
  onSignIn?: OnSignIn
  /** For logs and counters. It is not awaited, and can fail nothing. */
  onEvent?: (event: AuthEvent) => unknown
  /**
   * For hosts that cancel a request's work when the visitor hangs up, such as Workers. It gets
   * what must finish.
   */
  waitUntil?: (work: Promise<unknown>) => void
}

export const DAY_MS = 86_400_000
/** Browsers keep no cookie for longer. */
export const COOKIE_MS = 400 * DAY_MS

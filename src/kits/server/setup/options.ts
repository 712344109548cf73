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
  /** Keeps pending sign-ins, which last an hour. */
  stateStore: StateStore
  /** Keeps one session for each account, which all of its browsers share. */
  sessionStore: SessionStore
  /** Keeps which browsers are signed in. It holds hashes, and no cookie. */
  loginStore: ExpiringStore
  /** Excludes the other instances that share the stores. Default: the runtime's lock. */
  requestLock?: RuntimeLock
}

type SetByTheKit = 'clientMetadata' | 'responseMode' | 'aroundSave'
type ClientOptions = Partial<Omit<OAuthClientOptions, SetByTheKit>>
type KeyInput = string | Key | undefined | null | false

/**
 * What `createAuth()` takes: these, and the options of `OAuthClient` except `clientMetadata`,
 * `responseMode` and `aroundSave`. An unknown option gets a warning on the console.
 */
export interface AuthOptions
  extends ClientOptions,
    Partial<Pick<AuthStores, 'loginStore' | 'requestLock'>> {
  /**
   * Where people open the app, such as `https://app.example.com`. A bare host means `https://`, and
   * a path is the base of every route. No header of a request changes it. A loopback origin makes a
   * development client, for which the app has to listen on `127.0.0.1`.
   */
  origin: string | URL
  /** Other paths for the routes, under the base. `metadata` decides the `client_id`. */
  paths?: Partial<AuthPaths>
  /**
   * Asked for at every sign-in. Default: `atproto`, which only tells who the person is. After you
   * widen it, people have to sign in again to get the rest.
   */
  scope?: Scopes
  /**
   * Declared in the client metadata, and asked for when a sign-in names it in `scope`. Once it is
   * granted, the account's later sign-ins ask for it again, until the person refuses it or the app
   * revokes the grant.
   */
  optionalScope?: Scopes
  /**
   * Where sessions and logins are kept. Default: memory, so a restart signs everybody out, and a
   * flood of sign-ins can fill it until then. A function is called on first use, and again for as
   * long as it fails.
   */
  stores?: Awaitable<AuthStores> | (() => Awaitable<AuthStores>)
  /**
   * Private keys, as `Key` objects or text that `WebKey.importAll()` reads. With one, the client is
   * confidential and gets longer sessions, which are bound to it. Empty entries are skipped, and a
   * development client ignores all. In the app's folder, `npx atproto-oauth-core key` prints one.
   */
  keys?: readonly KeyInput[]
  /**
   * More client metadata, such as `logo_uri`. `client_name` is also the name on the built-in pages.
   * `redirect_uris` are added to that of `paths.callback`.
   */
  metadata?: Partial<Omit<OAuthClientMetadataInput, 'client_id' | 'scope'>>
  /**
   * How long a browser stays signed in without a call of `getSession()`, in milliseconds, from one
   * second to 400 days. Default 30 days. A login that expires leaves the grant in place.
   */
  maxIdleMs?: number
  /**
   * Whether the last browser's sign-out revokes the grant. With `false`, nothing that a browser
   * does revokes it, so background work goes on. Default `true`.
   */
  revokeOnSignOut?: boolean
  /** The look and the texts of the built-in pages. */
  page?: PageOptions
  /**
   * Responds in place of the built-in sign-in page, also when there is an error to show. Its
   * response is sent as it is, so the headers against framing and caching are yours to set, and
   * what it throws goes to your framework.
   */
  signInPage?: (view: SignInView, request: Request) => Awaitable<Response>
  /**
   * Awaited once for each sign-in through these routes, after the account is verified and before
   * anything is stored. A throw, or a wait of over 30 seconds, admits nobody. The sign-in can still
   * fail afterwards, so make what it writes safe to repeat.
   *
   * It does not run for browsers that are signed in already. To shut somebody out, also call
   * `client.revoke(did)`.
   *
   * @example
   * ```ts
   * const invited = new Set([did])
   * const auth = createAuth({
   *   origin: 'https://app.example.com',
   *   onSignIn({ did }) {
   *     if (!invited.has(did)) return { refuse: 'This app is by invitation.' }
   *   },
   * })
   * ```
   */
  onSignIn?: OnSignIn
  /** Hears of sign-ins, sign-outs and refreshes. It is not awaited, and can fail nothing. */
  onEvent?: (event: AuthEvent) => unknown
  /**
   * For hosts that freeze or cancel a request's work, such as Workers. It is given each sign-in,
   * sign-out, refresh and renewal of a login, as a promise of that work alone.
   */
  waitUntil?: (work: Promise<unknown>) => void
}

export const DAY_MS = 86_400_000
/** Browsers keep no cookie for longer. */
export const COOKIE_MS = 400 * DAY_MS

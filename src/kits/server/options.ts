import type { Key } from '@atproto/jwk'
import type { OAuthClientMetadataInput } from '@atproto/oauth-types'
import type { Scopes } from '../../authorization/scopes.js'
import type { OAuthClientOptions } from '../../client/options.js'
import type { RuntimeLock } from '../../host/runtime.js'
import type { ExpiringStore, SessionStore, StateStore } from '../../host/stores.js'
import { configError } from '../../util/config-error.js'
import { isObject } from '../../util/encoding.js'
import type { Awaitable } from '../../util/key-value.js'
import type { SignInView } from './page.js'

/** What `sqliteStores()`, `postgresStores()` and `redisStores()` give. */
export interface AuthStores {
  stateStore: StateStore
  sessionStore: SessionStore
  loginStore: ExpiringStore
  requestLock?: RuntimeLock
}

type ClientOptions = Partial<Omit<OAuthClientOptions, 'clientMetadata' | 'responseMode'>>
type KeyInput = string | Key | undefined | null | false

export interface AuthOptions
  extends ClientOptions,
    Partial<Pick<AuthStores, 'loginStore' | 'requestLock'>> {
  /**
   * Where people open the app, such as `https://app.example.com`. A loopback origin makes a
   * development client.
   */
  origin: string | URL
  /** Default: `atproto`, which only tells who the person is. */
  scope?: Scopes
  /** Default: memory. A function is called on first use, and again for as long as it fails. */
  stores?: Awaitable<AuthStores> | (() => Awaitable<AuthStores>)
  /** Private keys. With one, the client is confidential. Empty entries are skipped. */
  keys?: readonly KeyInput[]
  /** More client metadata, such as `client_name` and `logo_uri`. */
  metadata?: Partial<Omit<OAuthClientMetadataInput, 'client_id' | 'scope'>>
  /** How long a browser stays signed in without a visit. Default 30 days. */
  maxIdleMs?: number
  /** Answers in place of the built-in sign-in page, also when there is an error to show. */
  signInPage?: (view: SignInView, request: Request) => Awaitable<Response>
  /**
   * For hosts that cancel a request's work when the visitor hangs up, such as Workers. It gets
   * what must finish.
   */
  waitUntil?: (work: Promise<unknown>) => void
}

// Any option of OAuthClient passes through, so these likely slips would fail without a sign.
const SLIPS = {
  store: 'stores',
  key: 'keys',
  scopes: 'scope',
  secrets: 'the secrets option of the stores',
}

export const DAY_MS = 86_400_000
/** Browsers keep no cookie for longer. */
export const COOKIE_MS = 400 * DAY_MS

/**
 * Only what needs no I/O and no secret, as a build runs this too. `OAuthClient` checks the rest on
 * first use.
 */
export function checkAuthOptions(options: AuthOptions): void {
  if (!isObject(options)) throw configError('createAuth() needs an options object, with origin.')
  const { keys = [], maxIdleMs = DAY_MS, signInPage, waitUntil } = options
  if (!Array.isArray(keys)) {
    throw configError('keys must be a list, as in keys: [process.env.CLIENT_KEY].')
  }
  if (!(typeof maxIdleMs === 'number' && maxIdleMs >= 1000 && maxIdleMs <= COOKIE_MS)) {
    throw configError('maxIdleMs must be a number of milliseconds, from one second to 400 days.')
  }
  for (const [name, hook] of Object.entries({ signInPage, waitUntil })) {
    if (hook && typeof hook !== 'function') throw configError(`${name} must be a function.`)
  }
  for (const [slip, right] of Object.entries(SLIPS)) {
    if (slip in options) throw configError(`There is no option "${slip}". Use ${right}.`)
  }
  const { clientMetadata, responseMode = 'query' } = options
  if (clientMetadata) {
    throw configError('createAuth() builds clientMetadata itself. Give further fields in metadata.')
  }
  if (responseMode !== 'query') {
    throw configError('createAuth() works with the responseMode "query" only.')
  }
}

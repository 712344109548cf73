import type { Key, Keyset } from '@atproto/jwk'
import type { OAuthClientMetadataInput, OAuthResponseMode } from '@atproto/oauth-types'
import type { AroundSave } from '../authorization/around-save.js'
import type { DiscoveryOptions } from '../discovery/resolvers.js'
import type { DpopNonceCache } from '../dpop/nonces.js'
import type { Fetch, RuntimeImplementation } from '../host/runtime.js'
import type { SessionStore, StateStore } from '../host/stores.js'
import type { Timeouts } from '../http/http.js'
import { configError } from '../util/config-error.js'
import { isObject, parseUrl } from '../util/encoding.js'
import type { SessionHooks } from './events.js'

/**
 * What `new OAuthClient()` takes. The metadata, `responseMode`, the runtime and both stores are
 * required.
 */
export interface OAuthClientOptions extends DiscoveryOptions, SessionHooks {
  /**
   * What servers are told of the app. Give `client_id`, `redirect_uris` and a `scope` with
   * `atproto`. Sessions can be refreshed only if `grant_types` has `refresh_token`. For
   * development, `buildAtprotoLoopbackClientMetadata()` makes it.
   *
   * Filled in when left out: `response_types`, `grant_types` (without `refresh_token`),
   * `dpop_bound_access_tokens` and `token_endpoint_auth_method`; for a confidential client also
   * `token_endpoint_auth_signing_alg` and, without `jwks_uri`, `jwks`.
   */
  clientMetadata: Readonly<OAuthClientMetadataInput>
  /**
   * How the response reaches the redirect URI: in the `query`, in the `fragment`, which a page's
   * script reads, or as a `form_post`.
   */
  responseMode: OAuthResponseMode
  /** The host's cryptography and lock, usually `createWebRuntime()` of `/web`. */
  runtimeImplementation: RuntimeImplementation
  /** Keeps pending sign-ins, which last an hour. */
  stateStore: StateStore
  /** Keeps one session for each account, under its DID. */
  sessionStore: SessionStore
  /**
   * The private keys of a confidential client. The first active ES256 key with a `kid` signs for
   * new sessions, unless the server lists only the algorithms of another key. A session needs its
   * key for as long as it lasts. Falsy entries are skipped.
   */
  keyset?: Keyset | Iterable<Key | undefined | null | false>
  /** For development only: allows plain HTTP, and private hosts. Default `false`. */
  allowHttp?: boolean
  /** Allows servers on loopback, private and link-local addresses, over HTTPS. Default `false`. */
  allowPrivateHosts?: boolean
  /**
   * Sends every request, and is given a URL string and a `RequestInit`. Default: the global one.
   * The app's uploads and downloads use it too, so it should limit neither size nor time, which
   * rules out `safeFetchWrap`.
   */
  fetch?: Fetch
  /** Deadlines in milliseconds, each a day at most. Your `fetchHandler()` requests have none. */
  timeouts?: Partial<Timeouts>
  /** Spares a new process the request that fetches a server's DPoP nonce. */
  dpopNonceCache?: DpopNonceCache
  /** Runs around the save of each sign-in, outside the account's lock. */
  aroundSave?: AroundSave
  /**
   * For hosts that freeze or cancel a request's work after its response. Each callback, refresh,
   * sign-out and asynchronous hook gives it a promise of that work alone, which never rejects.
   */
  waitUntil?: (work: Promise<unknown>) => void
}

const RUNTIME_METHODS = ['createKey', 'getRandomValues', 'digest']
const STORE_METHODS = ['get', 'set', 'del']
// Timers overflow at 2^31 ms, and a refresh adds a few minutes to its deadline.
const MAX_TIMEOUT_MS = 86_400_000

/** Catches at construction what would otherwise fail in the middle of somebody's sign-in. */
export function checkOptions(options: OAuthClientOptions): void {
  checkUrlSupport()
  if (!isObject(options)) throw configError('OAuthClient needs an options object.')
  if (!['query', 'fragment', 'form_post'].includes(options.responseMode)) {
    throw configError('responseMode must be "query", "fragment" or "form_post".')
  }
  checkMethods('runtimeImplementation', options.runtimeImplementation, RUNTIME_METHODS)
  // Spreading a database's stores into the options type-checks, and would leave their lock unused.
  const { requestLock } = options
  if (requestLock && requestLock !== options.runtimeImplementation.requestLock) {
    throw configError('requestLock belongs in runtimeImplementation.')
  }
  checkMethods('stateStore', options.stateStore, STORE_METHODS)
  checkMethods('sessionStore', options.sessionStore, STORE_METHODS)
  for (const name of ['didResolver', 'identityResolver'] as const) {
    if (options[name]) checkMethods(name, options[name], ['resolve'])
  }

  const { handleResolver, plcDirectoryUrl } = options
  if (handleResolver && !hasMethod(handleResolver, 'resolve')) {
    checkUrl('handleResolver', handleResolver)
  }
  if (plcDirectoryUrl !== undefined) checkUrl('plcDirectoryUrl', plcDirectoryUrl)

  for (const [name, ms] of Object.entries(options.timeouts ?? {})) {
    if (ms !== undefined) checkTimeout(name, ms)
  }
}

function checkTimeout(name: string, ms: unknown): void {
  if (typeof ms === 'number' && ms > 0 && ms <= MAX_TIMEOUT_MS) return
  throw configError(`timeouts.${name} must be a positive number of milliseconds, a day at most.`)
}

/**
 * The address guard and the proofs rest on how URLs are parsed, and React Native's own URL only
 * splits the text.
 */
function checkUrlSupport(): void {
  if (hasCompleteUrl()) return
  const advice = 'On React Native, import "react-native-url-polyfill/auto" first.'
  throw configError(`The global URL or URLSearchParams is incomplete. ${advice}`)
}

function hasCompleteUrl(): boolean {
  try {
    const url = new URL('../b?c=d', 'https://kim@example.com:443/a/a/')
    url.username = ''
    url.searchParams.set('c', new URLSearchParams('e=f+%67').get('e') ?? '')
    return url.href === 'https://example.com/a/b?c=f+g' && url.origin === 'https://example.com'
  } catch {
    // A missing member is one more way to be incomplete.
    return false
  }
}

function hasMethod(value: unknown, method: string): boolean {
  return typeof (value as Record<string, unknown> | undefined)?.[method] === 'function'
}

function checkMethods(name: string, value: unknown, methods: string[]): void {
  const missing = methods.find((method) => !hasMethod(value, method))
  if (missing) throw configError(`The ${name} option needs a ${missing}() function.`)
}

function checkUrl(name: string, value: unknown): void {
  const protocol = parseUrl(String(value))?.protocol
  if (protocol !== 'https:' && protocol !== 'http:') {
    throw configError(`${name} is not an https:// URL.`)
  }
}

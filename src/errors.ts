/**
 * Who can put an error right, and how.
 *
 * - `retry`: try again later. A stored session is kept.
 * - `sign_in`: send the person to sign in.
 * - `fix_input`: let the person correct what they typed.
 * - `fix_config`: the app's developer has to act.
 * - `fix_server`: the server's operator has to act.
 */
export type Remedy = 'retry' | 'sign_in' | 'fix_input' | 'fix_config' | 'fix_server'

const REMEDIES = {
  network_failed: 'retry',
  timeout: 'retry',
  server_unavailable: 'retry',
  unexpected_response: 'retry',
  resolver_failed: 'retry',
  refresh_unavailable: 'retry',
  clock_wrong: 'retry',
  proof_refused: 'retry',
  store_failed: 'retry',
  lock_failed: 'retry',

  session_not_found: 'sign_in',
  session_revoked: 'sign_in',
  session_expired: 'sign_in',
  grant_invalid: 'sign_in',
  account_moved: 'sign_in',
  refresh_refused: 'sign_in',
  client_key_missing: 'sign_in',
  client_id_mismatch: 'sign_in',
  token_invalid: 'sign_in',
  token_refused: 'sign_in',
  authorization_denied: 'sign_in',
  callback_invalid: 'sign_in',
  state_unknown: 'sign_in',
  state_expired: 'sign_in',
  issuer_mismatch: 'sign_in',
  account_mismatch: 'sign_in',

  input_invalid: 'fix_input',
  input_is_email: 'fix_input',
  handle_not_found: 'fix_input',
  handle_mismatch: 'fix_input',
  did_not_found: 'fix_input',
  did_unsupported: 'fix_input',
  server_not_found: 'fix_input',

  config_invalid: 'fix_config',
  argument_invalid: 'fix_config',
  key_invalid: 'fix_config',
  handle_resolver_missing: 'fix_config',
  destination_refused: 'fix_config',
  request_refused: 'fix_config',
  record_unreadable: 'fix_config',
  secret_mismatch: 'fix_config',
  runtime_failed: 'fix_config',
  hook_failed: 'fix_config',

  address_refused: 'fix_server',
  redirect_refused: 'fix_server',
  response_too_large: 'fix_server',
  response_invalid: 'fix_server',
} as const satisfies Record<string, Remedy>

/** What went wrong. Codes are stable, and messages are not. Each code has one `Remedy`. */
export type OAuthErrorCode = keyof typeof REMEDIES

/** What a server said when it refused. The texts are short and printable. */
export interface ServerReport {
  /** The HTTP status of the response. */
  status?: number
  /** The server's own error code, such as `invalid_grant`. */
  error?: string
  /** The server's own words. */
  errorDescription?: string
  /** The wait that it asked for in `Retry-After`, in milliseconds. */
  retryAfterMs?: number
}

export interface OAuthErrorOptions extends ServerReport {
  /** The underlying error. An `OAuthError` also passes on what its server said. */
  cause?: unknown
}

const BRAND = /* @__PURE__ */ Symbol.for('atproto-oauth-core.error')

type CodedOptions = OAuthErrorOptions & {
  /** In place of the class's usual code. */
  code?: OAuthErrorCode
}

/**
 * The base of this library's errors. Decide by `remedy` or `code`, and never by `message`. An abort
 * rejects with the signal's reason instead, and a network failure in `fetchHandler()` as `fetch`
 * does.
 */
export class OAuthError extends Error {
  /** Names the class to other copies of this module, whatever a minifier calls it. */
  protected static readonly brand: string = 'OAuthError'

  /** True also for an error of another copy of this module, as Next.js loads several. */
  // biome-ignore-start lint/complexity/noThisInStatic: `this` is the class after instanceof
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (Object.prototype.isPrototypeOf.call(this.prototype, value as object)) return true
    const brand = (value as Record<symbol, unknown> | undefined)?.[BRAND]
    if (!brand) return false
    if (this === OAuthError) return true
    // An app's subclass only inherits its brand, and is not told from its parent by it.
    return brand === this.brand && brand !== Object.getPrototypeOf(this).brand
  }
  // biome-ignore-end lint/complexity/noThisInStatic: see above

  /** The class's name, for logs. It survives a minifier. */
  override name = 'OAuthError'
  /** What went wrong. It stays the same across releases. */
  readonly code: OAuthErrorCode
  /** Who can put it right, and how. It follows from `code`. */
  readonly remedy: Remedy
  /** True when `remedy` is `retry`: the same call may work later. */
  readonly retryable: boolean
  /** The underlying error, or a copy if that may quote a secret. */
  declare readonly cause?: Error
  /** The HTTP status of the response behind this error, if there was one. */
  declare readonly status?: number
  /** The server's own error code, in OAuth's shape or XRPC's, such as `access_denied`. */
  declare readonly error?: string
  /** The server's own words, cut to 200 printable characters. */
  declare readonly errorDescription?: string
  /**
   * The wait that a 408, 429 or 5xx asked for in `Retry-After`, in milliseconds, and an hour at
   * most.
   */
  declare readonly retryAfterMs?: number
  /**
   * The call on a session failed, and did not delete it. That does not show that there is one. With
   * the remedy `sign_in`, the session may work again without one: on an instance that has its key,
   * for example.
   */
  declare readonly sessionKept?: true

  /** `remedy` and `retryable` follow from `code`. */
  constructor(code: OAuthErrorCode, message: string, options: OAuthErrorOptions = {}) {
    const { cause } = options
    super(message, cause === undefined ? undefined : { cause })
    Object.defineProperty(this, BRAND, { value: new.target.brand })
    this.code = code
    this.remedy = REMEDIES[code]
    this.retryable = this.remedy === 'retry'
    const inherited: ServerReport = cause instanceof OAuthError ? cause : {}
    for (const field of ['status', 'error', 'errorDescription', 'retryAfterMs'] as const) {
      const value = options[field] ?? inherited[field]
      if (value !== undefined) Object.assign(this, { [field]: value })
    }
  }
}

/** Finding the account or its servers failed. */
export class OAuthResolverError extends OAuthError {
  protected static override readonly brand: string = 'OAuthResolverError'
  override name = 'OAuthResolverError'

  /** The code is `resolver_failed`, unless `options` name another. */
  constructor(message: string, options: CodedOptions = {}) {
    super(options.code ?? 'resolver_failed', message, options)
  }
}

/**
 * An OAuth endpoint responded with an error. Loggers leave out `response`, `headers` and `payload`,
 * as they are not enumerable.
 */
export class OAuthResponseError extends OAuthError {
  protected static override readonly brand: string = 'OAuthResponseError'
  override name = 'OAuthResponseError'
  /** The HTTP status of `response`. */
  declare readonly status: number
  /** Its body has been read; see `payload`. */
  declare readonly response: Response
  /** Those of `response`. */
  declare readonly headers: Headers
  /** The response's JSON, if it had any. */
  declare readonly payload: unknown

  /** The code is `request_refused`, unless `options` name another. */
  constructor(
    response: Response,
    payload: unknown,
    options: CodedOptions & {
      /** Default: a sentence with the status. */
      message?: string
    } = {},
  ) {
    const { code = 'request_refused' } = options
    const { message = `The server answered ${response.status}.` } = options
    super(code, message, { ...options, status: response.status })
    keepOutOfLogs(this, { response, payload, headers: response.headers })
  }
}

/**
 * `callback()` failed. `code` is that of whatever went wrong. Even if it is retryable, start again
 * at `authorize()`.
 */
export class OAuthCallbackError extends OAuthError {
  protected static override readonly brand: string = 'OAuthCallbackError'
  override name = 'OAuthCallbackError'
  /** What `callback()` was given. Loggers leave it out, as it may hold the code. */
  declare readonly params: URLSearchParams
  /** The `state` that the app gave to `authorize()`. `null` without one, or if that is unknown. */
  readonly state: string | null

  /** Takes the code of `cause`, or else `authorization_denied` or `callback_invalid`. */
  constructor(
    params: URLSearchParams,
    message = 'The sign-in was not completed.',
    state?: string | null,
    cause?: unknown,
  ) {
    const refusal = params.has('error') ? 'authorization_denied' : 'callback_invalid'
    super(cause instanceof OAuthError ? cause.code : refusal, message, { cause })
    this.state = state ?? null
    keepOutOfLogs(this, { params })
  }
}

/** The session is missing or cannot be refreshed. Sign in again. */
export class TokenRefreshError extends OAuthError {
  protected static override readonly brand: string = 'TokenRefreshError'
  override name = 'TokenRefreshError'
  /** The account's DID. */
  readonly sub: string

  /** The code is `refresh_refused`, unless `options` name another. */
  constructor(sub: string, message: string, options: CodedOptions = {}) {
    super(options.code ?? 'refresh_refused', message, options)
    this.sub = sub
  }
}

/** The session was signed out. Sign in again. */
export class TokenRevokedError extends OAuthError {
  protected static override readonly brand: string = 'TokenRevokedError'
  override name = 'TokenRevokedError'
  /** The account's DID. */
  readonly sub: string

  /** The code is always `session_revoked`. */
  constructor(
    sub: string,
    message = `The session was revoked: ${sub} signed out. Sign in again.`,
    options?: OAuthErrorOptions,
  ) {
    super('session_revoked', message, options)
    this.sub = sub
  }
}

/** The PDS rejected a token that had just been issued. Sign in again. */
export class TokenInvalidError extends OAuthError {
  protected static override readonly brand: string = 'TokenInvalidError'
  override name = 'TokenInvalidError'
  /** The account's DID. */
  readonly sub: string

  /** The code is always `token_invalid`. */
  constructor(
    sub: string,
    message = `The tokens of ${sub} are invalid. Sign in again.`,
    options?: OAuthErrorOptions,
  ) {
    super('token_invalid', message, options)
    this.sub = sub
  }
}

/**
 * The error itself if it is an `OAuthError`, or else the first among its causes, as `Agent` wraps
 * what `fetchHandler` throws.
 *
 * @example
 * ```ts
 * try {
 *   await session.fetchHandler('/xrpc/com.atproto.server.getSession')
 * } catch (caught) {
 *   const error = findOAuthError(caught)
 *   if (error?.remedy === 'sign_in') console.log('Please sign in again.')
 *   else if (error?.retryable) console.log('Please try again in a moment.')
 *   else throw caught
 * }
 * ```
 */
export function findOAuthError(error: unknown): OAuthError | undefined {
  // The bound ends a chain that is a circle.
  for (let link = error, depth = 0; link && depth < 16; link = (link as Error).cause, depth++) {
    if (link instanceof OAuthError) return link
  }
  return undefined
}

export function hasCode<C extends OAuthErrorCode>(
  error: unknown,
  ...codes: C[]
): error is OAuthError & { code: C } {
  return error instanceof OAuthError && codes.includes(error.code as C)
}

/** Makes a stranger's text safe for a message: short, on one line, without control characters. */
export function printable(text: string): string {
  const short = text.length > 200 ? `${text.slice(0, 200)}…` : text
  return short.replace(/[\p{Cc}\p{Cf}\u2028\u2029]/gu, '')
}

// Loggers print enumerable properties only.
function keepOutOfLogs(error: Error, fields: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(fields)) Object.defineProperty(error, name, { value })
}

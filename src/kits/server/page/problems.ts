// What the person is told. No text of a server or of an error reaches the page.
import { OAuthError, type OAuthErrorCode, type Remedy } from '../../../errors.js'
import { HandOverError } from '../logins/earlier-grant.js'
import type { PageMessages } from './messages.js'

type Wording = [status: number, message: keyof PageMessages]

/** The outcomes that the core has no code for. */
const OWN_CODES = {
  cancelled: [400, 'cancelled'],
  refused: [403, 'refused'],
  other_browser: [403, 'otherBrowser'],
  other_site: [403, 'signInFailed'],
  other_logins_unchecked: [503, 'otherLoginsUnchecked'],
  not_signed_in: [409, 'notSignedIn'],
  request_invalid: [400, 'signInFailed'],
  internal: [500, 'ourProblem'],
} satisfies Record<string, Wording>

export type ProblemCode = OAuthErrorCode | keyof typeof OWN_CODES

export interface Problem {
  /**
   * An `OAuthErrorCode`, or one of the routes' own, such as `cancelled`, `refused` or
   * `other_browser`. For `other_logins_unchecked`, offer a checkbox named `signOutOthers`.
   */
  code: ProblemCode
  /** Plain words for the person. It is text, not HTML. */
  message: string
  /** The status that the page should have. */
  status: number
}

const BY_CODE: Partial<Record<OAuthErrorCode, keyof PageMessages>> = {
  input_invalid: 'handleInvalid',
  input_is_email: 'handleIsEmail',
  handle_mismatch: 'handleMismatch',
  resolver_failed: 'lookUpFailed',
  store_failed: 'unavailable',
  lock_failed: 'unavailable',
  account_mismatch: 'accountMismatch',
  state_unknown: 'expired',
  state_expired: 'expired',
}

const BY_REMEDY: Record<Remedy, Wording> = {
  fix_input: [400, 'accountNotFound'],
  sign_in: [400, 'signInFailed'],
  retry: [503, 'serverUnreachable'],
  fix_server: [502, 'serverUnusable'],
  fix_config: [500, 'ourProblem'],
}

export function codeOf(error: unknown): ProblemCode {
  if (!(error instanceof OAuthError)) return 'internal'
  if (error instanceof HandOverError) return 'other_logins_unchecked'
  const isCancelled = error.code === 'authorization_denied' && error.error === 'access_denied'
  return isCancelled ? 'cancelled' : error.code
}

export function problemOf(code: ProblemCode, messages: PageMessages): Problem {
  if (isOwnCode(code)) {
    const [status, message] = OWN_CODES[code]
    return { code, status, message: messages[message] }
  }
  const [status, message] = BY_REMEDY[remedyOf(code)]
  return { code, status, message: messages[BY_CODE[code] ?? message] }
}

/** For a code in a page's address, which anybody can write. */
export function parseCode(text: string | null): ProblemCode | undefined {
  if (text === null) return undefined
  const isKnown = isOwnCode(text) || typeof remedyOf(text as OAuthErrorCode) === 'string'
  return isKnown ? (text as ProblemCode) : undefined
}

function isOwnCode(code: string): code is keyof typeof OWN_CODES {
  return Object.keys(OWN_CODES).includes(code)
}

function remedyOf(code: OAuthErrorCode): Remedy {
  return new OAuthError(code, '').remedy
}

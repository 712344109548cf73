// What the person is told. No text of a server or of an error reaches the page.
import { OAuthError, type OAuthErrorCode, type Remedy } from '../../errors.js'
import { HandOverError } from './shared-grant-client.js'

export interface Problem {
  code: OAuthErrorCode | 'cancelled' | 'other_browser' | 'other_logins_unchecked' | 'internal'
  /** Plain words for the person. It is text, not HTML. */
  message: string
  /** The status that the page should have. */
  status: number
}

const EXPIRED = 'This sign-in has expired or was already used. Please start again.'
const NOT_FOUND = 'We could not find that account. Check the spelling of your handle.'
const UNUSABLE_SERVER =
  'That account’s server cannot be used to sign in here. Check your handle, or ask your provider.'
const OUR_PROBLEM =
  'Signing in is not working, because of a problem on our side. Please try again later.'

const BY_CODE: Partial<Record<OAuthErrorCode, string>> = {
  input_invalid: 'Enter your full handle, such as alice.bsky.social.',
  input_is_email: 'That is an email address. Enter your handle instead, such as alice.bsky.social.',
  handle_mismatch:
    'That handle is not confirmed by its account. Try the handle that your profile shows now.',
  resolver_failed:
    'We could not look up that handle just now. Check the spelling, or try again in a moment.',
  store_failed: 'Signing in is unavailable just now. Please try again in a moment.',
  lock_failed: 'Signing in is unavailable just now. Please try again in a moment.',
  account_mismatch:
    'You approved with a different account than the one you entered. Please try again.',
  state_unknown: EXPIRED,
  state_expired: EXPIRED,
}

const BY_REMEDY: Record<Remedy, [status: number, message: string]> = {
  fix_input: [400, NOT_FOUND],
  sign_in: [400, 'The sign-in could not be completed. Please try again.'],
  retry: [503, 'We could not reach your account’s server. Please try again in a moment.'],
  fix_server: [502, UNUSABLE_SERVER],
  fix_config: [500, OUR_PROBLEM],
}

export const UNKNOWN_SIGN_IN: Problem = { code: 'state_unknown', status: 400, message: EXPIRED }

export const OTHER_BROWSER: Problem = {
  code: 'other_browser',
  status: 403,
  message:
    'This sign-in began in another browser, or cookies are blocked. Please start again here.',
}

export function problemOf(error: unknown): Problem {
  const [status, message] = BY_REMEDY[error instanceof OAuthError ? error.remedy : 'fix_config']
  if (!(error instanceof OAuthError)) return { code: 'internal', status, message }
  if (error.cause instanceof HandOverError) {
    const advice = 'Try again in a moment, or sign them out.'
    return {
      code: 'other_logins_unchecked',
      status: 503,
      message: `We could not keep your other devices signed in. ${advice}`,
    }
  }
  if (error.code === 'authorization_denied' && error.error === 'access_denied') {
    return { code: 'cancelled', status, message: 'The sign-in was cancelled. You can try again.' }
  }
  return { code: error.code, status, message: BY_CODE[error.code] ?? message }
}

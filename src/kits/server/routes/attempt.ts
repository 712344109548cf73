import { isObject, parseJson } from '../../../util/encoding.js'

// A handle has up to 253 characters, and a link to its profile a few more.
export const MAX_KEPT_HANDLE = 320

/** What a sign-in is for, as a form or the app's code gave it. */
export interface Intent {
  /** Empty for the provider's button. */
  handle: string
  returnTo: string
  signOutOthers: boolean
  /** The optional scopes to ask for. */
  scopes?: string[]
  /** Only the app's code can set this and what follows. */
  uiLocales?: string
  data?: unknown
  login?: false
  /** The app's page, for a sign-in that no form could begin again. */
  backTo?: string
}

/** What the kit keeps with a pending sign-in, as the app's `state`. */
export interface Attempt extends Intent {
  /** The hash of the secret in the cookie of the browser that began it. */
  binding: string
  /** It repeats one that lacked a scope, and is not repeated in turn. */
  isSecondRound?: true
}

/** Outlives the pending sign-in for a while, for a callback that is loaded again. */
export interface Receipt extends Attempt {
  /** Set once the sign-in has succeeded. */
  account?: string
  /** Set once its second round has begun. */
  continueAt?: string
}

/** The handle is kept only to fill the form in again, so an overlong one is left out. */
export function serializeAttempt(attempt: Attempt): string {
  const handle = attempt.handle.length > MAX_KEPT_HANDLE ? '' : attempt.handle
  return JSON.stringify({ ...attempt, handle })
}

/** Nothing for the `state` of a sign-in that the app began itself, through `auth.client`. */
export function parseAttempt(appState: string | undefined): Attempt | undefined {
  const value = parseJson(appState ?? '')
  const isOurs = isObject(value) && typeof value.binding === 'string'
  return isOurs ? (value as unknown as Attempt) : undefined
}

/**
 * A receipt is not encrypted, and is kept after an account is deleted. The address in `backTo` may
 * hold what `data` does, such as an invitation's code, so the app's first page stands in for it.
 */
export function receiptOf(attempt: Attempt, home: string): Receipt {
  return { ...attempt, handle: '', data: undefined, backTo: attempt.backTo && home }
}

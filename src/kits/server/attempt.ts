import { isObject, parseJson } from '../../util/encoding.js'

// A handle has up to 253 characters, and a link to its profile a few more.
const MAX_KEPT_HANDLE = 320

/** What the kit keeps with a pending sign-in, as the app's `state`. */
export interface Attempt {
  /** The hash of the secret in the cookie of the browser that began it. */
  binding: string
  handle: string
  returnTo: string
  signOutOthers: boolean
}

/** Outlives the pending sign-in for a while, for a callback that is loaded again. */
export interface Receipt extends Attempt {
  /** Set once the sign-in has succeeded. */
  account?: string
}

/** The handle is kept only to fill the form in again, so an overlong one is left out. */
export function serializeAttempt(attempt: Attempt): string {
  const handle = attempt.handle.length > MAX_KEPT_HANDLE ? '' : attempt.handle
  return JSON.stringify({ ...attempt, handle })
}

/** Nothing for a sign-in that the app began itself, through `auth.client`. */
export function parseAttempt(appState: string | undefined): Attempt | undefined {
  const value = parseJson(appState ?? '')
  const isOurs = isObject(value) && typeof value.binding === 'string'
  return isOurs ? (value as unknown as Attempt) : undefined
}

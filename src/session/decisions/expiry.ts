// What a token's age says. A time that a record lacks is NaN, and every comparison with it false.
import type { TokenSet } from '../../host/stores.js'
import { isWithin } from '../../util/waiting.js'

export type TokenTimes = Pick<TokenSet, 'issued_at' | 'expires_at'>

const YOUNG_MS = 60_000
const LIFELESS_PAUSE_MS = 60_000
const UNKNOWN_LIFE_MS = 24 * 3_600_000
const MAX_MARGIN_MS = 60_000
// For a record that does not say when it was issued, as the official client's do not.
const DEFAULT_MARGIN_MS = 5000

export function isExpired({ expires_at }: TokenTimes, now: number): boolean {
  return timeOf(expires_at) <= now
}

/**
 * A token from `expires_in: 0` is expired from the start. A server may say that of every token, so
 * it is used for a minute all the same, unless the PDS rejects it.
 */
export function isTooSoonToReplace(times: TokenTimes, now: number): boolean {
  return isLifeless(times) && distanceMs(times.issued_at, now) < LIFELESS_PAUSE_MS
}

export function isLifeless(times: TokenTimes): boolean {
  return lifeOf(times) === 0
}

/** Without an expiry, only a refresh shows that the grant has ended. An unknown age is old. */
export function isDailyRefreshDue({ issued_at }: TokenTimes, now: number): boolean {
  const isRecent = distanceMs(issued_at, now) < UNKNOWN_LIFE_MS
  return !isRecent
}

/** In the last fifth of its life, and in its last minute. */
export function isNearExpiry(times: TokenTimes, now: number): boolean {
  const leftMs = timeOf(times.expires_at) - now
  return leftMs < MAX_MARGIN_MS && leftMs <= marginOf(times)
}

/**
 * Whether to refresh ahead of expiry. `jitter`, from 0 to 1, spreads that over the first half of
 * the margin, so that instances do not all ask for the lock at once.
 */
export function isDue(times: TokenTimes, now: number, jitter: number): boolean {
  const leftMs = timeOf(times.expires_at) - now
  return leftMs <= marginOf(times) * (0.5 + jitter / 2)
}

/** Under a minute old and in the first half of its life, so age cannot be why it is rejected. */
export function isYoung(times: TokenTimes, now: number): boolean {
  const halfLifeMs = lifeOf(times) / 2
  const youthMs = halfLifeMs ? Math.min(halfLifeMs, YOUNG_MS) : YOUNG_MS
  return isWithin(timeOf(times.issued_at), youthMs, now)
}

export function timeOf(isoDate: string | undefined): number {
  return isoDate ? new Date(isoDate).getTime() : Number.NaN
}

/** In either direction, as the time may be from another instance's clock. */
function distanceMs(isoDate: string | undefined, now: number): number {
  return Math.abs(now - timeOf(isoDate))
}

function marginOf(times: TokenTimes): number {
  const lifeMs = lifeOf(times)
  return lifeMs ? Math.min(lifeMs / 5, MAX_MARGIN_MS) : DEFAULT_MARGIN_MS
}

function lifeOf({ issued_at, expires_at }: TokenTimes): number {
  return timeOf(expires_at) - timeOf(issued_at)
}

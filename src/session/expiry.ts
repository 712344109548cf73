import { type RuntimeImplementation, randomBytes } from '../host/runtime.js'
import type { TokenSet } from '../host/stores.js'
import { isWithin } from '../util/cache.js'

const YOUNG_MS = 60_000
const MAX_MARGIN_MS = 60_000
// For a record that does not say when it was issued.
const DEFAULT_MARGIN_MS = 5000

export function isExpired({ expires_at }: TokenSet): boolean {
  return timeOf(expires_at) <= Date.now()
}

/** Under a minute old and in the first half of its life, so that age cannot be why a server rejects it. */
export function isYoung({ issued_at, expires_at }: TokenSet): boolean {
  const halfLife = (timeOf(expires_at) - timeOf(issued_at)) / 2
  return isWithin(timeOf(issued_at), Math.min(halfLife || YOUNG_MS, YOUNG_MS))
}

/** True from a random point in the last tenth to fifth of the token's life, a minute early at most. */
export async function isDue(tokenSet: TokenSet, runtime: RuntimeImplementation): Promise<boolean> {
  const expiresAt = timeOf(tokenSet.expires_at)
  const left = expiresAt - Date.now()
  if (!(left < MAX_MARGIN_MS)) return false
  if (left <= 0) return true
  const margin =
    Math.min(MAX_MARGIN_MS, (expiresAt - timeOf(tokenSet.issued_at)) / 5) || DEFAULT_MARGIN_MS
  if (left > margin) return false
  const [jitter = 0] = await randomBytes(runtime, 1)
  return left <= margin * (0.5 + jitter / 510)
}

/** `NaN`, which compares false, if there is no such time. */
export function timeOf(isoDate: string | undefined): number {
  return isoDate ? new Date(isoDate).getTime() : Number.NaN
}

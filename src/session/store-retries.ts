import type { OAuthError } from '../errors.js'
import { isStoreTimeout } from '../util/guards/store.js'
import { sleep } from '../util/waiting.js'

// Three seconds in all: long enough for a dropped connection, short enough to hold the lock for.
const PAUSES_MS = [25, 100, 375, 1000, 1500]

/** Repeats calls to the store through a brief outage. Calls that hung are repeated only once. */
export async function withStoreRetries<T>(
  calls: () => Promise<T>,
  onFailedTry?: (error: OAuthError) => void,
): Promise<T> {
  for (const pause of PAUSES_MS) {
    try {
      return await calls()
    } catch (caught) {
      const error = caught as OAuthError
      onFailedTry?.(error)
      if (!error.retryable) throw error
      await sleep(pause)
      if (isStoreTimeout(error)) break
    }
  }
  return calls()
}

import type { OAuthError } from '../errors.js'
import type { Transaction } from '../host/lock.js'
import type { Dependencies } from './dependencies.js'

/**
 * Runs `work` under the account's lock, which is not re-entrant. If the lock is not granted, this
 * throws, unless there is an `onDenied`: then that gets the error, and `work` runs all the same.
 *
 * Invariant 7: `work` hands each hook, event and revocation to `transaction.afterwards()`, which
 * runs it once the lock is released. A hook may call the client, and a revocation may be slow.
 */
export function withAccountLock<T>(
  deps: Dependencies,
  sub: string,
  work: (transaction: Transaction) => Promise<T>,
  onDenied?: (error: OAuthError) => void,
): Promise<T> {
  // The official client's name, so that its instances and ours exclude each other.
  return deps.lock.run(`@atproto-oauth-client-${sub}`, work, onDenied)
}

import type { OAuthError } from '../errors.js'
import { accountLockName, type Transaction } from '../host/lock.js'
import type { Dependencies } from './dependencies.js'

/**
 * Runs `work` under the account's lock, which is not re-entrant. If the lock is not granted, this
 * throws, unless there is an `onDenied`: then that gets the error, and `work` runs all the same.
 *
 * Invariant 7: `work` hands each hook, event and revocation to `transaction.afterwards()`, as a
 * hook may call the client and a revocation may be slow. They run once `work` has returned or
 * thrown and has let go of the lock, and this waits for them.
 *
 * Our stores' lock also gives a `transaction.lease`; an app's own may not. After
 * `lease.keepWhile(isNeeded)`, the lock stays closed to other processes for as long as `isNeeded()`
 * is true, while this process can take it as usual. It is lost if this process dies or freezes.
 */
export function withAccountLock<T>(
  deps: Dependencies,
  sub: string,
  work: (transaction: Transaction) => Promise<T>,
  onDenied?: (error: OAuthError) => void,
): Promise<T> {
  return deps.lock.run(accountLockName(sub), work, onDenied)
}

// The one way to a lock, for the core and the kits.
import { hasCode, OAuthError } from '../../errors.js'
import type { Awaitable } from '../key-value.js'
import { ignore, withDeadline } from '../waiting.js'
import { asOAuthError, safeCause } from './safe-cause.js'

export interface LockCall {
  /** Asks the lock to run `hold`. */
  request(hold: (given?: unknown) => Promise<unknown>): Awaitable<unknown>
  /** The longest wait for it. */
  ms: number
  /** With this, the work runs even if the lock is not granted, and the error comes here. */
  onDenied?(error: OAuthError): void
}

// The result does not depend on the release, but a host that freezes after the response would
// lose it.
const RELEASE_WAIT_MS = 2000

/**
 * Runs `work` once, under the lock, with whatever the lock hands to its holder. Once `work` has
 * begun, no error of the lock can change its result.
 */
export async function withLock<T>(
  call: LockCall,
  work: (given?: unknown) => Promise<T>,
): Promise<T> {
  let working: Promise<T> | undefined
  let released: Promise<unknown> | undefined
  let isDenied = false

  const waitForGrant = (): Promise<unknown> =>
    new Promise((granted, failed) => {
      const hold = async (given?: unknown): Promise<T | undefined> => {
        if (isDenied) return undefined
        working ??= work(given)
        granted(undefined)
        return working
      }
      released = Promise.resolve(call.request(hold))
      released.then(granted, failed)
    })
  const wait = { ms: call.ms, step: 'Waiting for the lock' }
  const denial = await withDeadline(wait, waitForGrant).then(ignore, (error: unknown) => error)

  if (!working) {
    // The lock may still call `hold`: after our deadline, or after it has settled.
    isDenied = true
    if (!call.onDenied) throw lockError(denial)
    call.onDenied(lockError(denial))
    working = work()
    return working
  }
  await working.catch(ignore)
  const release = { ms: Math.min(call.ms, RELEASE_WAIT_MS), step: 'Releasing the lock' }
  await withDeadline(release, async () => released).catch(ignore)
  return working
}

function lockError(denial: unknown): OAuthError {
  const cause = safeCause(denial)
  if (hasCode(cause, 'timeout')) return new OAuthError('lock_failed', cause.message, { cause })
  return asOAuthError(cause, 'lock_failed', 'requestLock() did not grant the lock. Try again.')
}

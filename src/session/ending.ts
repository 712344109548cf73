// The end of a session. Invariant 4: only `deleteDisowned()` here, and `Overwrite` for a sign-in
// or a sign-out, remove a record. No failed read, look-up or save ever does.
import type { OAuthError } from '../errors.js'
import type { Transaction } from '../host/lock.js'
import { hasSameTokens, type Session } from '../host/stores.js'
import { BoundedMap } from '../util/bounded-map.js'
import { bytesOfError } from '../util/error-weight.js'
import { heapBytesOf, MIB } from '../util/heap.js'
import type { Dependencies } from './dependencies.js'
import { rethrowFailedDeletion } from './session-errors.js'
import { newestOf, slotOf } from './slots.js'
import { withStoreRetries } from './store-retries.js'

const MAX_ENDINGS = 1000
const MAX_ENDINGS_BYTES = 16 * MIB

export function createEndings(): Dependencies['endings'] {
  const bytesOf = (cause: OAuthError, sub: string): number => bytesOfError(cause) + heapBytesOf(sub)
  return new BoundedMap(MAX_ENDINGS, { maxBytes: MAX_ENDINGS_BYTES, bytesOf })
}

/**
 * Deletes a session on evidence that it is over, unless the account has other tokens by now. It
 * revokes nothing: the server has disowned the grant or the account, and the key goes too.
 */
export async function deleteDisowned(
  deps: Dependencies,
  dead: Session,
  cause: OAuthError,
  transaction: Transaction,
): Promise<'deleted' | 'replaced'> {
  const { sub } = dead.tokenSet
  const readAndDelete = async (): Promise<'deleted' | 'replaced'> => {
    const record = await deps.sessions.get(sub)
    if (!record) return 'deleted'
    // Invariant 4: the evidence is about the tokens of `dead`, and says nothing of any others.
    const live = newestOf(record)
    if (live && !hasSameTokens(live, dead)) return 'replaced'
    await deps.sessions.replaceOrThrow(sub, record, undefined)
    return 'deleted'
  }
  const outcome = await withStoreRetries(readAndDelete).catch(rethrowFailedDeletion)
  if (outcome === 'replaced') return outcome

  slotOf(dead).end(cause)
  announceDeletion(deps, sub, cause, transaction)
  return outcome
}

export function announceDeletion(
  deps: Dependencies,
  sub: string,
  cause: OAuthError,
  transaction: Transaction,
): void {
  deps.endings.set(sub, cause)
  transaction.afterwards(() => deps.deleted(sub, cause))
}

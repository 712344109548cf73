import { hasCode, TokenRevokedError } from '../errors.js'
import type { Transaction } from '../host/lock.js'
import type { Session } from '../host/stores.js'
import { revoke } from '../issuer/endpoints.js'
import { withAccountLock } from './account-lock.js'
import type { Dependencies } from './dependencies.js'
import { type ExpectedGrants, Overwrite } from './overwrite.js'
import { findSlot, resetSlot } from './slots.js'

/**
 * Stores a new grant over whatever the account has, and revokes the grant that it replaces. False
 * if that is not the one in `replacing`: then nothing has changed.
 */
export async function saveSignIn(
  deps: Dependencies,
  session: Session,
  replacing: string | null | undefined,
): Promise<boolean> {
  const { sub } = session.tokenSet
  const expected = replacing === undefined ? undefined : [replacing]
  // A new grant has no slot, unless the runtime hands out one key twice.
  resetSlot(session)
  try {
    return await withAccountLock(deps, sub, (transaction) =>
      replaceGrant(deps, session, expected, transaction),
    )
  } catch (error) {
    // A write that failed may still land, and this grant would then be the account's only one.
    const mayBeStored = hasCode(error, 'store_failed')
    if (!mayBeStored) await revoke(deps, session)
    throw error
  }
}

async function replaceGrant(
  deps: Dependencies,
  session: Session,
  expected: ExpectedGrants | undefined,
  transaction: Transaction,
): Promise<boolean> {
  const { sub } = session.tokenSet
  const overwrite = new Overwrite(deps, sub, session, expected)
  if ((await overwrite.run(transaction)) === 'unexpected') return false

  const message = `The session was revoked: ${sub} has signed in anew. Sign in again.`
  overwrite.endDisplaced(new TokenRevokedError(sub, message))
  for (const old of overwrite.displaced) transaction.afterwards(() => revoke(deps, old))

  // A sign-out that got no lock may have met this grant between two tries of the write.
  const signedOut = findSlot(session)?.endedBy
  if (signedOut) throw signedOut

  deps.endings.delete(sub)
  transaction.afterwards(() => deps.updated(session))
  return true
}

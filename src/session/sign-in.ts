import { hasCode, TokenRevokedError } from '../errors.js'
import type { Transaction } from '../host/lock.js'
import type { Session } from '../host/stores.js'
import { revoke } from '../issuer/endpoints.js'
import { withAccountLock } from './account-lock.js'
import type { Dependencies } from './dependencies.js'
import { Overwrite } from './overwrite.js'
import { findSlot, resetSlot } from './slots.js'

/** Stores a new grant over whatever the account has, and revokes the grant that it replaces. */
export async function saveSignIn(deps: Dependencies, session: Session): Promise<void> {
  const { sub } = session.tokenSet
  // A new grant has no slot, unless the runtime hands out one key twice.
  resetSlot(session)
  try {
    await withAccountLock(deps, sub, (transaction) => replaceGrant(deps, session, transaction))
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
  transaction: Transaction,
): Promise<void> {
  const { sub } = session.tokenSet
  const overwrite = new Overwrite(deps, sub, session)
  await overwrite.run(transaction)

  const message = `The session was revoked: ${sub} has signed in anew. Sign in again.`
  overwrite.endDisplaced(new TokenRevokedError(sub, message))
  for (const old of overwrite.displaced) transaction.afterwards(() => revoke(deps, old))

  // A sign-out that got no lock may have met this grant between two tries of the write.
  const signedOut = findSlot(session)?.endedBy
  if (signedOut) throw signedOut

  deps.endings.delete(sub)
  transaction.afterwards(() => deps.updated(session))
}

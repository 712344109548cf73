import { type OAuthError, TokenRevokedError } from '../errors.js'
import type { Transaction } from '../host/lock.js'
import { revoke } from '../issuer/endpoints.js'
import { withAccountLock } from './account-lock.js'
import type { Dependencies } from './dependencies.js'
import { announceDeletion } from './ending.js'
import { beforeIdle } from './idle.js'
import { Overwrite } from './overwrite.js'
import { rethrowFailedDeletion } from './session-errors.js'

/**
 * Deletes the account's record and revokes its grant (RFC 7009).
 *
 * A refresh in flight holds the lock, so this normally waits and then revokes the new tokens. If
 * the lock is not granted, as by a full Redis, it goes ahead without. That refresh then finds no
 * record to overwrite (invariant 3), and revokes its own tokens. Only on a store without a
 * conditional write can a save that has already read put the session back.
 */
export async function signOut(deps: Dependencies, sub: string): Promise<void> {
  const work = (transaction: Transaction): Promise<void> => deleteAndRevoke(deps, sub, transaction)
  const onDenied = (error: OAuthError): void => deps.report(error, sub)
  await beforeIdle(() => withAccountLock(deps, sub, work, onDenied)).catch(rethrowFailedDeletion)
}

async function deleteAndRevoke(
  deps: Dependencies,
  sub: string,
  transaction: Transaction,
): Promise<void> {
  const overwrite = new Overwrite(deps, sub, undefined)
  // Queued first, so that the grant is revoked even if the store fails to delete. The record then
  // stays in use until its server refuses it, and the caller gets an error and can try again.
  transaction.afterwards(() => Promise.all(overwrite.displaced.map((old) => revoke(deps, old))))
  await overwrite.run(transaction)

  const hadNoSession = overwrite.hasRead && overwrite.displaced.length === 0
  if (hadNoSession) return
  const cause = new TokenRevokedError(sub)
  overwrite.endDisplaced(cause)
  announceDeletion(deps, sub, cause, transaction)
}

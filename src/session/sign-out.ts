import { type OAuthError, TokenRevokedError } from '../errors.js'
import type { Transaction } from '../host/lock.js'
import { grantId } from '../host/stores.js'
import { revoke } from '../issuer/endpoints.js'
import { withAccountLock } from './account-lock.js'
import type { Dependencies } from './dependencies.js'
import { announceDeletion } from './ending.js'
import { mustFinish } from './idle.js'
import { Overwrite } from './overwrite.js'
import { rethrowFailedDeletion } from './session-errors.js'

type Outcome = { kind: 'deleted'; grantId: string | undefined } | { kind: 'left alone' }

/**
 * Deletes the account's record and revokes its grant (RFC 7009). With `grantIds`, it leaves any
 * other grant alone.
 *
 * A refresh in flight holds the lock, so this normally waits and then revokes the new tokens. If
 * the lock is not granted, as by a full Redis, it goes ahead without. That refresh then finds no
 * record to overwrite (invariant 3), and revokes its own tokens. Only on a store without a
 * conditional write can a save that has already read put the session back.
 */
export function signOut(
  deps: Dependencies,
  sub: string,
  grantIds?: readonly string[],
): Promise<void> {
  const work = (transaction: Transaction): Promise<Outcome> =>
    deleteAndRevoke(deps, sub, grantIds, transaction)
  const onDenied = (error: OAuthError): void => deps.report(error, sub)
  return mustFinish(deps, async () => {
    const outcome = await withAccountLock(deps, sub, work, onDenied).catch(rethrowFailedDeletion)
    if (outcome.kind === 'deleted') await deps.afterRevoke(sub, outcome.grantId)
  })
}

async function deleteAndRevoke(
  deps: Dependencies,
  sub: string,
  grantIds: readonly string[] | undefined,
  transaction: Transaction,
): Promise<Outcome> {
  const overwrite = new Overwrite(deps, sub, undefined, grantIds && [...grantIds, null])
  // Queued first, so that the grant is revoked even if the store fails to delete. The record then
  // stays in use until its server refuses it, and the caller gets an error and can try again.
  transaction.afterwards(() => Promise.all(overwrite.displaced.map((old) => revoke(deps, old))))
  if ((await overwrite.run(transaction)) === 'unexpected') return { kind: 'left alone' }

  const [ended] = overwrite.displaced.slice(-1)
  const mayHaveHadSession = ended !== undefined || !overwrite.hasRead
  if (mayHaveHadSession) {
    const cause = new TokenRevokedError(sub)
    overwrite.endDisplaced(cause)
    announceDeletion(deps, sub, cause, transaction)
  }
  return { kind: 'deleted', grantId: ended && grantId(ended) }
}

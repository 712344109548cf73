// Gets a slot's newest tokens into the store, however long that takes. Until then this process
// uses them from the slot, and asks the lock to keep other processes from the spent ones.
import { OAuthError, TokenRefreshError } from '../errors.js'
import type { Transaction } from '../host/lock.js'
import { grantId, hasSameTokens } from '../host/stores.js'
import { revoke } from '../issuer/endpoints.js'
import { withAccountLock } from './account-lock.js'
import { whenRecordIsMissing } from './decisions/save.js'
import type { Dependencies } from './dependencies.js'
import { sessionNotFound } from './session-errors.js'
import type { Slot } from './slot.js'
import { pinnedDuring } from './slots.js'
import { withStoreRetries } from './store-retries.js'
import { unsavedBudget } from './unsaved-budget.js'

const LOST_WRITE =
  'sessionStore lost a write, or lags: it gave a spent token. It was written again.'
const TOO_MUCH_UNSAVED =
  'sessionStore does not take the new tokens, and there is no room to hold them. Sign in again.'

/**
 * The save straight after a refresh. It retries while it still has the lock, so that no other
 * instance reads the spent token, and then leaves the rest to flushes. It never fails.
 */
export async function saveRefresh(
  deps: Dependencies,
  slot: Slot,
  transaction: Transaction,
  { onFailedTry }: { onFailedTry(error: unknown): void },
): Promise<void> {
  try {
    await withStoreRetries(() => writeUnsaved(deps, slot, transaction), onFailedTry)
    planNextFlush(deps, slot)
  } catch (error) {
    // Invariant 7: this calls the app's onError.
    transaction.afterwards(() => noteFailedSave(deps, slot, error))
  }
}

/** One try at what is unsaved, with a timer for the next. It never fails. */
export function flush(deps: Dependencies, slot: Slot): Promise<void> {
  const tryOnce = async (): Promise<void> => {
    try {
      // A refresh in flight saves for itself.
      await slot.refreshing.wait()
      if (slot.unsaved) {
        await withAccountLock(deps, slot.sub, (transaction) =>
          writeUnsaved(deps, slot, transaction),
        )
      }
      planNextFlush(deps, slot)
    } catch (error) {
      noteFailedSave(deps, slot, error)
    }
  }
  return pinnedDuring(slot, slot.flushing.run(tryOnce))
}

/** The one write of refreshed tokens. */
async function writeUnsaved(
  deps: Dependencies,
  slot: Slot,
  transaction: Transaction,
): Promise<void> {
  transaction.lease?.keepWhile(slot.needsLease)

  // Invariant 3: it reads first, and writes only over this grant. A sign-out leaves no record, and
  // a sign-in leaves another grant's, so both win over a refresh.
  const record = await deps.sessions.get(slot.sub)
  const isSameGrant = record !== undefined && grantId(record) === slot.id
  const current = isSameGrant ? slot.noteRead(record) : undefined
  if (!current) return giveUpOrRecheck(deps, slot, transaction)
  slot.noteFound()

  const { unsaved } = slot
  if (!unsaved) return
  // Tokens that we neither spent nor got: another instance has refreshed, and its tokens stay.
  if (!hasSameTokens(current, unsaved.session)) return slot.stopSaving(unsaved.session)

  // Conditional, where the store can be, so that it cannot land on a later sign-out or sign-in.
  await deps.sessions.replaceOrThrow(slot.sub, record, unsaved.session)
  slot.noteWritten(unsaved.session)
  const reportLostWrite = (): void =>
    deps.report(new OAuthError('store_failed', LOST_WRITE), slot.sub)
  transaction.afterwards(unsaved.announce ?? reportLostWrite)
}

/** The store has no record of this grant, or the grant has ended. Nothing is written. */
function giveUpOrRecheck(deps: Dependencies, slot: Slot, transaction: Transaction): void {
  const now = Date.now()
  slot.noteMissing(now)
  const { unsaved } = slot
  // To recheck, the tokens are left unsaved, and so the next flush looks again.
  if (!unsaved || whenRecordIsMissing(unsaved, now) !== 'revoke') return
  slot.end(sessionNotFound(slot.sub))
  transaction.afterwards(() => revoke(deps, unsaved.session))
}

function noteFailedSave(deps: Dependencies, slot: Slot, error: unknown): void {
  const isFirstFailure = slot.flushTimer.noteFailure()
  if (isFirstFailure) deps.report(error, slot.sub)
  planNextFlush(deps, slot)
  giveUpWhatExceedsBudget(deps)
}

function giveUpWhatExceedsBudget(deps: Dependencies): void {
  const budget = unsavedBudget()
  for (let slot = budget.nextToGiveUp(); slot; slot = budget.nextToGiveUp()) {
    budget.weigh(slot)
    // It may have been saved or ended since it was weighed.
    if (!slot.unsaved) continue
    const cause = new TokenRefreshError(slot.sub, TOO_MUCH_UNSAVED, { code: 'token_refused' })
    slot.end(cause)
    budget.weigh(slot)
    deps.report(cause, slot.sub)
  }
}

function planNextFlush(deps: Dependencies, slot: Slot): void {
  unsavedBudget().weigh(slot)
  if (slot.unsaved) slot.flushTimer.schedule(() => flush(deps, slot))
  else slot.flushTimer.reset()
}

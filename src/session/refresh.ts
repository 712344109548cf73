// A refresh, and what each outcome does to the session. Once it has begun, no caller's signal
// stops it: a response that nobody saves would cost the grant.
import type { OAuthError } from '../errors.js'
import type { Transaction } from '../host/lock.js'
import { hasSameTokens, type Session } from '../host/stores.js'
import { withAccountLock } from './account-lock.js'
import { asRefreshError, endsSession, errorToRepeat, howToLookUp } from './decisions/refresh.js'
import type { Dependencies } from './dependencies.js'
import { deleteDisowned } from './ending.js'
import { exchange } from './exchange.js'
import { beforeIdle } from './idle.js'
import { prepareRefresh } from './prepare-refresh.js'
import { findNewerTokens, readSession } from './read.js'
import { RefreshTurn } from './refresh-turn.js'
import { saveRefresh } from './save.js'
import { markKept } from './session-errors.js'
import type { Refreshed } from './slot.js'
import { pinnedDuring, slotOf } from './slots.js'

/**
 * Gets past the tokens of `stale`. However many callers name them, they are refreshed once. It ends
 * `turn` early where all that is left is to wait, so that the next refresh can start.
 */
export function refresh(
  deps: Dependencies,
  stale: Session,
  { isForced, turn }: { isForced: boolean; turn: RefreshTurn },
): Promise<Refreshed> {
  const { sub } = stale.tokenSet
  const slot = slotOf(stale)
  const failureBeforeWaiting = slot.setbacksOf(stale)?.failure

  return oneAtATime(deps, stale, 'refresh', async () => {
    const stored = await readSession(deps, sub)
    if (!hasSameTokens(stored, stale)) return stored

    const setbacks = slot.setbacksOf(stale)
    const failure = setbacks?.failure
    const failedWhileWaiting = failure !== failureBeforeWaiting
    const heedsPause = !isForced && setbacks?.pauseFor(deps.http.fetchInUse) !== undefined
    const caller = { isForced, heedsPause, failedWhileWaiting }
    const repeated = errorToRepeat(failure, caller, Date.now())
    if (repeated) throw repeated

    // Look-ups are slow, so they end before the lock is taken. A failed one is judged under the
    // lock, like a refusal, since it may be evidence that the account has moved.
    const asking = howToLookUp(failure, { isForced })
    const lookUps = prepareRefresh(deps, stored, asking)
    await turn.waitForLookUps(lookUps)

    return withLockIfUnchanged(deps, stale, turn, async (transaction) => {
      let next: Session
      try {
        next = await turn.waitForIssuer(exchange(deps, slot, await lookUps, transaction))
      } catch (caught) {
        turn.end(caught)
        const error = asRefreshError(caught, sub)
        const isEvidence = endsSession(error, stored.tokenSet, { isForced }, Date.now())
        const newer = await findNewerTokens(deps, stored, error)
        if (newer) return newer
        if (!isEvidence) throw markKept(error)
        return failAndDelete(deps, stored, error, transaction)
      }

      // This never fails. Tokens that it could not write stay in the slot, and are used from there.
      await saveRefresh(deps, slot, transaction, { onFailedTry: (error) => turn.end(error) })
      if (slot.isOvertaken(next)) return readSession(deps, sub)
      return { ...next, justIssued: true }
    })
  })
}

/** The PDS rejected a token that was just issued. Gives newer tokens, or deletes and throws. */
export function endUnlessRefreshed(
  deps: Dependencies,
  rejected: Session,
  error: OAuthError,
): Promise<Refreshed> {
  return oneAtATime(deps, rejected, 'end', () =>
    withLockIfUnchanged(deps, rejected, new RefreshTurn(), async (transaction) => {
      const newer = await findNewerTokens(deps, rejected, error)
      if (newer) return newer
      return failAndDelete(deps, rejected, error, transaction)
    }),
  )
}

/** Throws `error`, unless newer tokens turn up at the last moment: then it gives those. */
async function failAndDelete(
  deps: Dependencies,
  dead: Session,
  error: OAuthError,
  transaction: Transaction,
): Promise<Session> {
  const outcome = await deleteDisowned(deps, dead, error, transaction)
  if (outcome === 'replaced') return readSession(deps, dead.tokenSet.sub)
  throw error
}

/**
 * Runs one piece of work at a time for each grant in this process. Callers share a result if they
 * have the same purpose, token and client; another client may have other stores or keys.
 */
function oneAtATime(
  deps: Dependencies,
  session: Session,
  purpose: 'refresh' | 'end',
  work: () => Promise<Refreshed>,
): Promise<Refreshed> {
  const slot = slotOf(session)
  const workAndNoteFailure = async (): Promise<Refreshed> => {
    const askedAt = Date.now()
    try {
      const refreshed = await work()
      slot.setbacksOf(session)?.noteSuccess()
      return refreshed
    } catch (error) {
      const setbacks = slot.openSetbacksOf(session)
      setbacks.noteFailure(error as OAuthError, deps.http.fetchInUse, askedAt, Date.now())
      throw error
    }
  }
  const sharedBy = [deps, purpose, session.tokenSet.access_token]
  const flight = slot.refreshing.run(() => beforeIdle(workAndNoteFailure), ...sharedBy)
  return pinnedDuring(slot, flight)
}

/**
 * Invariant 1, first half: takes the lock and reads again. `work` runs only if the account still
 * has the tokens of `expected`. Otherwise somebody else has done it, and this gives their session.
 */
async function withLockIfUnchanged(
  deps: Dependencies,
  expected: Session,
  turn: RefreshTurn,
  work: (transaction: Transaction) => Promise<Refreshed>,
): Promise<Refreshed> {
  const { sub } = expected.tokenSet
  const { awaitingLateResponse } = slotOf(expected)
  for (;;) {
    const result = await withAccountLock(deps, sub, async (transaction) => {
      const stored = await readSession(deps, sub)
      if (!hasSameTokens(stored, expected)) return stored
      // The token was sent before, and may be spent.
      if (awaitingLateResponse.isRunning) return 'wait'
      return work(transaction)
    })
    if (result !== 'wait') return result
    // Outside the lock, which a sign-out needs.
    await turn.waitForIssuer(awaitingLateResponse.wait())
  }
}

// What stands between a caller and a refresh: the pauses after failures, and then the queues.
import { hasSameTokens, type Session } from '../host/stores.js'
import type { Call } from '../util/queue.js'
import { throwIfAborted } from '../util/waiting.js'
import type { Dependencies } from './dependencies.js'
import { beforeIdle, finishRefresh } from './idle.js'
import { readSession } from './read.js'
import { refresh } from './refresh.js'
import { RefreshTurn } from './refresh-turn.js'
import type { Refreshed } from './slot.js'
import { findSlot } from './slots.js'

/** For a token that is due or rejected. During a pause it repeats the last error. */
export async function requestRefresh(
  deps: Dependencies,
  stale: Session,
  call: Call,
): Promise<Refreshed> {
  const { sub, iss } = stale.tokenSet
  const refreshInTurn = (): Promise<Refreshed> => queueRefresh(deps, stale, call, false)
  const pause = findSlot(stale)?.setbacksOf(stale)?.pauseFor(deps.http.fetchInUse)
  if (!pause?.failure && !deps.issuerPauses.isPaused(iss)) return refreshInTurn()

  // No pause hides tokens that somebody else has got.
  const stored = await readSession(deps, sub)
  if (!hasSameTokens(stored, stale)) return stored
  return deps.issuerPauses.heed(iss, pause, refreshInTurn)
}

/** For an app that insists. It heeds only what the server said: see `errorToRepeat()`. */
export function forceRefresh(deps: Dependencies, stale: Session, call: Call): Promise<Refreshed> {
  return queueRefresh(deps, stale, call, true)
}

/** Whether a refresh would start, or be joined, without a wait in a queue. */
export function canRefreshAtOnce(deps: Dependencies, stale: Session, call: Call): boolean {
  return isBeingRefreshed(stale) || deps.queues.canRefreshAtOnce(call, stale.tokenSet.iss)
}

/**
 * Each caller queues for itself, or a visitor would inherit the place of a job that asked for the
 * same account. Whoever joins a refresh in flight needs no turn.
 */
function queueRefresh(
  deps: Dependencies,
  stale: Session,
  call: Call,
  isForced: boolean,
): Promise<Refreshed> {
  const { iss } = stale.tokenSet
  const taking = isBeingRefreshed(stale)
    ? new RefreshTurn()
    : deps.queues.takeRefreshTurn(call, iss)
  const refreshing = beforeIdle(async () => {
    const turn = await taking
    if (isBeingRefreshed(stale)) turn.end()
    try {
      throwIfAborted(call.signal)
      return await refresh(deps, stale, { isForced, turn })
    } catch (error) {
      turn.end(error)
      throw error
    } finally {
      turn.end()
    }
  })
  deps.waitUntil?.(finishRefresh(stale, refreshing))
  return refreshing
}

function isBeingRefreshed(session: Session): boolean {
  return findSlot(session)?.refreshing.isRunning ?? false
}

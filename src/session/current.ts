// Which session a request goes out with.
import { randomBytes } from '../host/runtime.js'
import type { Session } from '../host/stores.js'
import { isWorkerd } from '../util/environment.js'
import { beginCall, type Call } from '../util/queue.js'
import { type Signal, throwIfAborted, withDeadline } from '../util/waiting.js'
import {
  isDailyRefreshDue,
  isDue,
  isExpired,
  isNearExpiry,
  isTooSoonToReplace,
  type TokenTimes,
} from './decisions/expiry.js'
import type { Dependencies } from './dependencies.js'
import { readSession } from './read.js'
import { canRefreshAtOnce, forceRefresh, requestRefresh } from './refresh-gate.js'
import { markIfKept } from './session-errors.js'
import type { Refreshed } from './slot.js'
import { findSlot, slotOf } from './slots.js'

/** `true` always refreshes, `false` never, and `'auto'` when the token is about to expire. */
export type RefreshMode = boolean | 'auto'

const EARLY_REFRESH_WAIT = { ms: 3000, step: 'Refreshing ahead of expiry' }

/** With a good token this is one read and no lock. */
export async function currentSession(
  deps: Dependencies,
  sub: string,
  mode: RefreshMode,
  signal?: Signal,
): Promise<Refreshed> {
  const call = beginCall(signal)
  const session = await deps.queues.read(call, () => readSession(deps, sub))
  if (mode === false) return session
  const isForced = mode === true
  if (!isForced && !(await isDueNow(deps, session))) return session

  // A caller that has left may be shutting down, and be past its idle().
  throwIfAborted(signal)
  if (isForced) return forceRefresh(deps, session, call)
  if (isExpired(session.tokenSet, Date.now())) return requestRefresh(deps, session, call)
  return refreshEarly(deps, session, call)
}

async function isDueNow(deps: Dependencies, session: Session): Promise<boolean> {
  const { tokenSet } = session
  const now = Date.now()
  if (!tokenSet.expires_at) {
    return Boolean(tokenSet.refresh_token) && isDailyRefreshDue(lastIssue(session), now)
  }
  const hasExpired = isExpired(tokenSet, now)
  if (!hasExpired && !isNearExpiry(tokenSet, now)) return false
  if (isTooSoonToReplace(lastIssue(session), now)) return false
  if (hasExpired) return true
  const [byte = 0] = await randomBytes(deps.runtime, 1)
  return isDue(tokenSet, now, byte / 255)
}

/** A store may drop `issued_at`. This process's own last refresh then keeps it from repeating. */
function lastIssue(session: Session): TokenTimes {
  if (session.tokenSet.issued_at) return session.tokenSet
  return (findSlot(session)?.newest ?? session).tokenSet
}

/** The token still works, so the caller waits briefly, and fails only if the session ends. */
async function refreshEarly(deps: Dependencies, session: Session, call: Call): Promise<Refreshed> {
  const { tokenSet } = session
  const slot = slotOf(session)
  const isPaused = slot.setbacksOf(session)?.pausesEarlyRefresh(Date.now())
  if (!tokenSet.refresh_token || isPaused) return session
  if (!canRefreshAtOnce(deps, session, call)) return session

  // workerd cancels a request's work once it has responded, so whoever sends the token stays.
  const mustStay = isWorkerd() && !slot.refreshing.isRunning
  const refreshing = requestRefresh(deps, session, call)
  try {
    return await (mustStay ? refreshing : withDeadline(EARLY_REFRESH_WAIT, () => refreshing))
  } catch (error) {
    slot.openSetbacksOf(session).noteFailedEarlyRefresh(Date.now())
    // This throws if the failure has ended the session.
    const kept = await readSession(deps, tokenSet.sub)
    // The token ran out during the wait, and there is nothing to fall back on.
    if (isExpired(kept.tokenSet, Date.now())) return refreshing
    deps.report(markIfKept(error), tokenSet.sub)
    return kept
  }
}

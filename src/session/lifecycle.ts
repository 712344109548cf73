// When a session is refreshed, and what each outcome does to it. docs/sessions.md states the guarantees.
import { hasCode, OAuthError } from '../errors.js'
import { sessionLockName, type Transaction } from '../host/lock.js'
import { hasSameTokens, type Session } from '../host/stores.js'
import { refreshTokens } from '../issuer/endpoints.js'
import type { Tokens } from '../issuer/token-answer.js'
import { isWorkerd } from '../util/environment.js'
import { ignore, type Signal, throwIfAborted, withDeadline } from '../util/waiting.js'
import type { Dependencies } from './dependencies.js'
import { isDue, isExpired } from './expiry.js'
import { flush, save } from './flush.js'
import { end, read } from './records.js'
import {
  endsSession,
  type PreparedRefresh,
  prepareRefresh,
  refreshError,
} from './refresh-checks.js'
import { type Refreshed, type Slot, slotOf, underWay } from './slot.js'

export type RefreshMode = boolean | 'auto'
type Step<T> = (given: T) => Promise<Refreshed>

const EARLY_REFRESH_WAIT = { ms: 3000, step: 'Refreshing ahead of expiry' }

/** The session to make a request with. With a good token this is one read and no lock. */
export async function current(
  deps: Dependencies,
  sub: string,
  mode: RefreshMode,
  signal?: Signal,
): Promise<Session> {
  const session = await read(deps, sub)
  if (mode === false || (mode !== true && !(await isDue(session.tokenSet, deps.runtime))))
    return session
  // A caller that has left may be shutting down, past its idle().
  throwIfAborted(signal)
  if (mode === true || isExpired(session.tokenSet)) return refresh(deps, session, mode === true)
  // The token still works, so the caller waits briefly, and fails only if the session ends.
  const slot = slotOf(session)
  if (!session.tokenSet.refresh_token || slot.recentFailure(session)) return session
  // workerd cancels a request's work once it has answered, so there the caller that sends the token stays.
  const mustStay = isWorkerd() && !slot.refresh.isRunning
  const refreshing = refresh(deps, session)
  return (mustStay ? refreshing : withDeadline(EARLY_REFRESH_WAIT, () => refreshing)).catch(
    async (error: unknown) => {
      if (!slot.recentFailure(session)) slot.noteFailure(session, error)
      const kept = await read(deps, sub)
      if (isExpired(kept.tokenSet)) return refreshing
      deps.report(error, sub)
      return kept
    },
  )
}

/** Gets past the token of `bad`. However many callers name it, it is refreshed once. */
export function refresh(deps: Dependencies, bad: Session, forced = false): Promise<Refreshed> {
  const earlier = slotOf(bad).failure
  return once(deps, bad, 'refresh', async (slot) => {
    const stored = await read(deps, slot.sub)
    if (!hasSameTokens(stored, bad)) return stored
    // A server that has refused, or has said how long to wait, is not asked again at once. Nor is one that failed
    // another client while this one queued: clients made for each request would wait out its time-outs in turn.
    const last = slot.failure?.error
    const isShared =
      slot.failure !== earlier && last?.retryable && !hasCode(last, 'store_failed', 'lock_failed')
    const pause = slot.recentFailure(
      bad,
      isShared || hasCode(last, 'refresh_refused') ? undefined : 0,
    )
    if (pause) throw pause
    const prepared = prepareRefresh(deps, stored)
    // A failed look-up is judged under the lock, like a refusal.
    await prepared.catch(ignore)
    return underLock(deps, slot, bad, async (held) => {
      let next: Session
      try {
        next = await exchange(deps, slot, await prepared)
      } catch (caught) {
        const error = refreshError(caught, slot.sub)
        const stillWorks = forced && error.code === 'session_expired' && !isExpired(stored.tokenSet)
        return fail(deps, stored, error, endsSession(error) && !stillWorks ? held : undefined)
      }
      await save(deps, slot, held)
      // Not in the store, and not for want of a write: a sign-out, a sign-in or another refresh has won.
      const hasLost = slot.stored !== next.tokenSet && !slot.isUnsaved
      return hasLost ? read(deps, slot.sub) : { ...next, justIssued: true }
    })
  })
}

/** The PDS rejected a token just issued. Throws `cause` once the session is ended, unless another instance has refreshed. */
export function reject(
  deps: Dependencies,
  rejected: Session,
  cause: OAuthError,
): Promise<Refreshed> {
  return once(deps, rejected, 'reject', (slot) =>
    underLock(deps, slot, rejected, (held) => fail(deps, rejected, cause, held)),
  )
}

/** One at a time for each grant. A result is shared within one client, as another may have other stores or keys. */
function once(
  deps: Dependencies,
  session: Session,
  name: string,
  step: Step<Slot>,
): Promise<Refreshed> {
  const slot = slotOf(session)
  const run = (): Promise<Refreshed> =>
    step(slot).catch((error: unknown) => {
      if (error !== slot.failure?.error) slot.noteFailure(session, error)
      throw error
    })
  return slot.pinDuring(
    slot.refresh.run(() => underWay().run(run), deps, name, session.tokenSet.access_token),
  )
}

/** Takes the lock and reads again. If the store has moved on, someone else did the work. */
async function underLock(
  deps: Dependencies,
  slot: Slot,
  bad: Session,
  step: Step<Transaction>,
): Promise<Refreshed> {
  for (;;) {
    const result = await deps.lock.run(sessionLockName(slot.sub), async (held) => {
      const stored = await read(deps, slot.sub)
      if (!hasSameTokens(stored, bad)) return stored
      return slot.overdue.isRunning ? undefined : step(held)
    })
    if (result) return result
    // Outside the lock, which a sign-out needs.
    await slot.overdue.wait()
  }
}

/** Sends the refresh token, and puts the answer in the slot, even one that comes after the deadline. */
function exchange(
  deps: Dependencies,
  slot: Slot,
  { credentials, from, complete }: PreparedRefresh,
): Promise<Session> {
  const advance = (tokens: Tokens): Session => slot.advance(from, complete(tokens), deps.updated)
  return refreshTokens(deps, credentials, from.tokenSet, {
    // Signing, or a nonce's round trip, can outlast a lease. So a read is the last thing before each attempt.
    async beforeSend() {
      if (hasSameTokens(await read(deps, slot.sub), from)) return
      throw new OAuthError(
        'refresh_unavailable',
        'Another instance has refreshed meanwhile. Try again.',
      )
    },
    onOverdue(answer) {
      const late = answer.then((tokens) => {
        if (slot.isSpent(from.tokenSet)) return
        advance(tokens)
        void flush(deps, slot)
      })
      const holdBack = { ms: deps.http.timeouts.token, step: 'An overdue refresh' }
      slot
        .pinDuring(slot.overdue.run(() => underWay().run(() => withDeadline(holdBack, () => late))))
        .catch(ignore)
    },
  }).then(advance)
}

/** Gives the tokens of an instance that raced us, or throws `error`. With `ending`, the session is deleted first. */
async function fail(
  deps: Dependencies,
  session: Session,
  error: OAuthError,
  ending?: Transaction,
): Promise<Session> {
  const { sub } = session.tokenSet
  // A refusal can overtake the winner's save.
  const stored = await read(deps, sub, error.status === undefined ? undefined : session)
  if (!hasSameTokens(stored, session)) return stored
  if (!ending) throw error
  await end(deps, session, error, ending)
  return read(deps, sub)
}

// When a session is refreshed, and what each outcome does to it. docs/sessions.md states the guarantees.
import { hasCode, OAuthError } from '../errors.js'
import type { Transaction } from '../host/lock.js'
import type { RuntimeImplementation } from '../host/runtime.js'
import type { Session } from '../host/stores.js'
import { isWithin } from '../util/cache.js'
import { isWorkerd } from '../util/environment.js'
import { ignore, throwIfAborted, withDeadline } from '../util/waiting.js'
import { isDue, isExpired } from './expiry.js'
import type { SessionObserver, SessionRecords } from './records.js'
import { endsSession, type PreparedRefresh, type Refresher } from './refresher.js'
import { hasSameTokens, type RefreshResult, type Slot, slotOf } from './slot.js'

export type RefreshMode = boolean | 'auto'

export interface LifecycleOptions {
  runtime: RuntimeImplementation
  records: SessionRecords
  refresher: Refresher
  observer: SessionObserver
  /** How long to wait for an overdue answer before its refresh token is sent again. */
  holdBackMs: number
}

const PAUSE_AFTER_FAILURE_MS = 30_000
const EARLY_REFRESH_WAIT_MS = 3000

export class SessionLifecycle {
  readonly #options: LifecycleOptions
  readonly #records: SessionRecords

  constructor(options: LifecycleOptions) {
    this.#options = options
    this.#records = options.records
  }

  /** The session to make a request with. With a good token this is one read and no lock. */
  async current(sub: string, refresh: RefreshMode, signal?: AbortSignal | null): Promise<Session> {
    const session = await this.#records.read(sub)
    if (refresh === false) return session
    if (refresh !== true && !(await isDue(session.tokenSet, this.#options.runtime))) return session
    // A caller that has left may be shutting down, past its idle().
    throwIfAborted(signal)
    if (refresh === true || isExpired(session.tokenSet)) return (await this.refresh(session, refresh === true)).session
    return this.#refreshEarly(session)
  }

  /** Gets past the token of `bad`. However many callers name it, it is refreshed once. */
  refresh(bad: Session, forced = false): Promise<RefreshResult> {
    const earlier = slotOf(bad).failure
    return this.#once(bad, 'refresh', async (slot) => {
      const stored = await this.#records.read(slot.sub)
      if (!hasSameTokens(stored, bad)) return found(stored)
      throwIfPaused(slot, bad, slot.failure !== earlier)
      const send = await this.#options.refresher.prepare(stored)
      return this.#ifStillStored(slot, bad, (transaction) => this.#exchange(slot, stored, send, forced, transaction))
    })
  }

  /** The PDS rejected a token just issued. Throws `cause` once the session is ended, unless another instance has refreshed. */
  reject(rejected: Session, cause: OAuthError): Promise<RefreshResult> {
    return this.#once(rejected, 'reject', (slot) =>
      this.#ifStillStored(slot, rejected, (transaction) => this.#fail(rejected, cause, true, transaction)),
    )
  }

  /** The token still works, so the caller waits briefly, and fails only if the session ends. */
  async #refreshEarly(session: Session): Promise<Session> {
    const { sub, refresh_token, access_token: accessToken } = session.tokenSet
    const slot = slotOf(session)
    if (!refresh_token || recentFailure(slot, session)) return session
    // workerd cancels a request's work once it has answered, so there the caller that sends the token stays.
    const mustStay = isWorkerd() && !slot.refresh.isRunning
    const refreshing = this.refresh(session)
    try {
      const wait = { ms: EARLY_REFRESH_WAIT_MS, step: 'Refreshing ahead of expiry' }
      return (await (mustStay ? refreshing : withDeadline(wait, () => refreshing))).session
    } catch (error) {
      if (!recentFailure(slot, session)) slot.failure = { accessToken, error: error as OAuthError, at: Date.now() }
      const kept = await this.#records.read(sub)
      if (isExpired(kept.tokenSet)) return (await refreshing).session
      this.#options.observer.report(error, sub)
      return kept
    }
  }

  /** One at a time for each grant. A result is shared within one client, as another may have other stores or keys. */
  #once(session: Session, step: string, work: (slot: Slot) => Promise<RefreshResult>): Promise<RefreshResult> {
    const slot = slotOf(session)
    const accessToken = session.tokenSet.access_token
    const run = (): Promise<RefreshResult> =>
      work(slot).catch((error: OAuthError) => {
        if (error !== slot.failure?.error) slot.failure = { accessToken, error, at: Date.now() }
        throw error
      })
    return slot.pinDuring(slot.refresh.run(() => this.#records.track(run), this, step, accessToken))
  }

  /** Takes the lock and reads again. If the store has moved on, someone else did the work. */
  async #ifStillStored(
    slot: Slot,
    bad: Session,
    work: (transaction: Transaction) => Promise<RefreshResult>,
  ): Promise<RefreshResult> {
    for (;;) {
      const result = await this.#records.locked(slot.sub, async (transaction) => {
        const stored = await this.#records.read(slot.sub)
        if (!hasSameTokens(stored, bad)) return found(stored)
        return slot.overdue.isRunning ? undefined : work(transaction)
      })
      if (result) return result
      // Outside the lock, which a sign-out needs.
      await slot.overdue.wait()
    }
  }

  async #exchange(
    slot: Slot,
    session: Session,
    send: PreparedRefresh,
    forced: boolean,
    transaction: Transaction,
  ): Promise<RefreshResult> {
    const records = this.#records
    const advance = (next: Session): void => slot.advance(session, next, () => this.#options.observer.updated(next))
    let next: Session
    try {
      next = await send({
        // Signing, or a nonce's round trip, can outlast a lease. So a read is the last thing before each attempt.
        async beforeSend() {
          if (hasSameTokens(await records.read(slot.sub), session)) return
          throw new OAuthError('refresh_unavailable', 'Another instance has refreshed meanwhile. Try again.')
        },
        onOverdue: (answer) => {
          const late = answer.then((next) => {
            if (slot.isSpent(session.tokenSet)) return
            advance(next)
            void records.flusher.flush(slot)
          })
          const holdBack = { ms: this.#options.holdBackMs, step: 'An overdue refresh' }
          slot.pinDuring(slot.overdue.run(() => records.track(() => withDeadline(holdBack, () => late)))).catch(ignore)
        },
      })
    } catch (caught) {
      const error = caught as OAuthError
      const stillWorks = forced && error.code === 'session_expired' && !isExpired(session.tokenSet)
      return this.#fail(session, error, endsSession(error) && !stillWorks, transaction)
    }
    advance(next)
    await records.flusher.save(slot, transaction)
    // Not in the store, and not for want of a write: a sign-out, a sign-in or another refresh has won.
    const hasLost = slot.stored !== next.tokenSet && !slot.isUnsaved
    return hasLost ? found(await records.read(slot.sub)) : { session: next, justIssued: true }
  }

  /** Gives the tokens of an instance that raced us, or throws `error`. A refusal can overtake the winner's save. */
  async #fail(session: Session, error: OAuthError, ends: boolean, transaction: Transaction): Promise<RefreshResult> {
    const { sub } = session.tokenSet
    const stored = await this.#records.read(sub, error.status === undefined ? undefined : session)
    if (!hasSameTokens(stored, session)) return found(stored)
    if (!ends || (await this.#records.end(session, error, transaction))) throw error
    return found(await this.#records.read(sub))
  }
}

function found(session: Session): RefreshResult {
  return { session, justIssued: false }
}

function recentFailure({ failure }: Slot, { tokenSet }: Session, ms = PAUSE_AFTER_FAILURE_MS): OAuthError | undefined {
  if (failure?.accessToken !== tokenSet.access_token) return undefined
  return isWithin(failure.at, Math.max(ms, failure.error.retryAfterMs ?? 0)) ? failure.error : undefined
}

/**
 * A server that has refused, or has said how long to wait, is not asked again at once. Nor is one that failed another
 * client while this one queued: clients made for each request would wait out its time-outs one after another.
 */
function throwIfPaused(slot: Slot, session: Session, failedMeanwhile: boolean): void {
  const last = slot.failure?.error
  const isShared = failedMeanwhile && last?.retryable && !hasCode(last, 'store_failed', 'lock_failed')
  const pauses = isShared || hasCode(last, 'refresh_refused')
  const error = recentFailure(slot, session, pauses ? PAUSE_AFTER_FAILURE_MS : 0)
  if (error) throw error
}

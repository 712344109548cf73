// The life of a stored session. docs/sessions.md states the guarantees that this file keeps.
//
//   none --begin--> good --expired or rejected--> refreshing --answer--> unsaved --save--> good
//                    ^------------ passing fault -----'   '-- dead grant --> none <--signOut-- any
import { hasCode, OAuthError, TokenRevokedError } from '../errors.js'
import type { RuntimeImplementation } from '../host/runtime.js'
import type { Session } from '../host/stores.js'
import { BoundedMap } from '../util/bounded-map.js'
import { isWithin } from '../util/cache.js'
import { SharedWork } from '../util/task.js'
import { ignore, sleep, withDeadline } from '../util/waiting.js'
import { isDue, isExpired } from './expiry.js'
import { grantId, hasSameTokens, isUnsaved } from './ledger.js'
import type { SessionObserver, SessionRecords, Turn } from './records.js'
import { endsSession, type Refresher } from './refresher.js'

export type RefreshMode = boolean | 'auto'

export interface Successor {
  session: Session
  /** The server issued it for this very call. Otherwise a neighbour did the work. */
  justIssued: boolean
}

export interface LifecycleParts {
  runtime: RuntimeImplementation
  records: SessionRecords
  refresher: Refresher
  observer: SessionObserver
  revoke(session: Session): Promise<void>
  /** How long to hold off for an overdue answer before its refresh token is sent again. */
  patienceMs: number
}

const PAUSE_AFTER_FAILURE_MS = 30_000
const WINNER_POLLS_MS = [50, 150, 300, 500]

// Refreshes past their deadline whose answer may still come, by grant. Shared like the ledger.
const overdue = new SharedWork<unknown>()

export class SessionLifecycle {
  readonly #parts: LifecycleParts
  readonly #records: SessionRecords
  readonly #refreshes = new SharedWork<Successor>()
  readonly #failures = new BoundedMap<{ error: OAuthError; at: number }>(1000)

  constructor(parts: LifecycleParts) {
    this.#parts = parts
    this.#records = parts.records
  }

  /** The session to make a request with. With a good token this is one read and no lock. */
  async current(sub: string, refresh: RefreshMode): Promise<Session> {
    const session = await this.#records.read(sub)
    if (isUnsaved(session)) await this.#records.saveHeld(session).catch(ignore)
    if (refresh === false) return session
    if (refresh !== true && !(await isDue(session.tokenSet, this.#parts.runtime))) return session
    if (refresh === true || isExpired(session.tokenSet)) return (await this.refresh(session, refresh === true)).session
    return this.#refreshEarly(session)
  }

  /** Gets past the token of `bad`. However many callers name it, it is refreshed once. */
  refresh(bad: Session, forced = false): Promise<Successor> {
    return this.#refreshes.run(tokenId(bad), () =>
      this.#ifStillStored(bad, async (session, turn) => {
        const failure = this.#recentFailure(session)
        if (hasCode(failure, 'refresh_refused')) throw failure
        let next: Session
        try {
          next = await this.#parts.refresher.refresh(session, (answer) => this.#awaitOverdue(session, answer))
        } catch (error) {
          return this.#afterFailure(session, error as OAuthError, forced, turn)
        }
        if (await this.#records.saveRefresh(next, turn)) return { session: next, justIssued: true }
        return byNeighbour(await this.#records.read(session.tokenSet.sub))
      }),
    )
  }

  /** The PDS rejected a token just issued. Throws `cause` once the session is ended, unless a neighbour has refreshed. */
  reject(rejected: Session, cause: OAuthError): Promise<Successor> {
    return this.#refreshes.run(`rejected ${tokenId(rejected)}`, () =>
      this.#ifStillStored(rejected, async (session, turn) => {
        const winner = await this.#findWinner(session, true)
        if (winner) return winner
        await this.#records.end(session, cause, turn)
        throw cause
      }),
    )
  }

  begin(session: Session): Promise<void> {
    return this.#records.locked(session.tokenSet.sub, (turn) => this.#records.replace(session, turn))
  }

  signOut(sub: string): Promise<void> {
    return this.#records.locked(sub, async (turn) => {
      const found = await this.#records.find(sub)
      // Erased all the same, in case a lagging replica hid the record.
      if (found instanceof OAuthError) return this.#records.erase(sub, turn)
      turn.afterwards(() => this.#parts.revoke(found))
      await this.#records.end(found, new TokenRevokedError(sub), turn)
    })
  }

  /** The token still works, so only the end of the session fails the caller. */
  async #refreshEarly(session: Session): Promise<Session> {
    if (!session.tokenSet.refresh_token || this.#recentFailure(session)) return session
    try {
      return (await this.refresh(session)).session
    } catch (error) {
      const kept = await this.#records.read(session.tokenSet.sub)
      if (isExpired(kept.tokenSet)) throw error
      this.#parts.observer.report(error, session.tokenSet.sub)
      return kept
    }
  }

  /** Takes the lock and reads again. If the store has moved on, someone else did the work. */
  async #ifStillStored(bad: Session, work: (session: Session, turn: Turn) => Promise<Successor>): Promise<Successor> {
    const { sub } = bad.tokenSet
    const grant = grantId(bad)
    for (;;) {
      const successor = await this.#records.locked(sub, async (turn) => {
        const session = await this.#records.read(sub)
        if (!hasSameTokens(session, bad)) return byNeighbour(session)
        return overdue.isRunning(grant) ? undefined : work(session, turn)
      })
      if (successor) return successor
      // Outside the lock, which a sign-out and the late answer's save both need.
      await overdue.wait(grant)
    }
  }

  async #afterFailure(session: Session, error: OAuthError, forced: boolean, turn: Turn): Promise<Successor> {
    const winner = await this.#findWinner(session, error.status !== undefined)
    if (winner) return winner
    const stillWorks = forced && error.code === 'session_expired' && !isExpired(session.tokenSet)
    if (endsSession(error) && !stillWorks) await this.#records.end(session, error, turn)
    else this.#failures.set(tokenId(session), { error, at: Date.now() })
    throw error
  }

  /**
   * Looks for the tokens of an instance that raced us. A refusal can overtake the winner's save, so after
   * one we wait a moment; also with a `requestLock`, which may not reach as far as the store does.
   */
  async #findWinner(loser: Session, wasRefused: boolean): Promise<Successor | undefined> {
    const pauses = wasRefused ? [...WINNER_POLLS_MS] : []
    for (;;) {
      const session = await this.#records.read(loser.tokenSet.sub)
      if (!hasSameTokens(session, loser)) return byNeighbour(session)
      const pause = pauses.shift()
      if (!pause) return undefined
      await sleep(pause)
    }
  }

  #awaitOverdue(session: Session, answer: Promise<Session>): void {
    answer.then((next) => this.#records.saveLate(next), ignore)
    const patience = { ms: this.#parts.patienceMs, step: 'An overdue refresh' }
    overdue.run(grantId(session), () => withDeadline(patience, () => answer)).catch(ignore)
  }

  #recentFailure(session: Session): OAuthError | undefined {
    const failure = this.#failures.get(tokenId(session))
    return failure && isWithin(failure.at, PAUSE_AFTER_FAILURE_MS) ? failure.error : undefined
  }
}

function tokenId({ tokenSet }: Session): string {
  return `${tokenSet.sub} ${tokenSet.access_token}`
}

function byNeighbour(session: Session): Successor {
  return { session, justIssued: false }
}

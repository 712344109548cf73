import { hasCode, OAuthError, TokenRevokedError } from '../errors.js'
import { CheckedStore, retrying } from '../host/checked-store.js'
import { sessionLockName, type Transaction } from '../host/lock.js'
import type { Session, SessionStore } from '../host/stores.js'
import { BoundedMap } from '../util/bounded-map.js'
import { processWide } from '../util/process-wide.js'
import { TaskGroup } from '../util/task.js'
import { sleep } from '../util/waiting.js'
import { Flusher, type FlusherOptions, notFound } from './flusher.js'
import { findSlot, grantId, hasSameTokens, Slot, slotOf, slots } from './slot.js'

export type { SessionObserver } from './flusher.js'

export interface RecordsOptions extends FlusherOptions {
  sessionStore: SessionStore
  timeoutMs: number
}

const POLLS_MS = [50, 150, 300, 500]

// Shared, as the copy of the module that shuts down may not be the one that refreshes.
const underWay = (): TaskGroup => processWide('work', () => new TaskGroup())

/** The session store, read through the slots and written under the lock. */
export class SessionRecords {
  readonly flusher: Flusher
  readonly #options: RecordsOptions
  readonly #store: CheckedStore<Session>
  /** Why an account has no record, for the error alone. Without a record there is no grant to look up. */
  readonly #endings = new BoundedMap<OAuthError>(1000)

  constructor(options: RecordsOptions) {
    this.#options = options
    this.#store = new CheckedStore(options.sessionStore, {
      name: 'sessionStore',
      timeoutMs: options.timeoutMs,
      isWhole: ({ tokenSet }, sub) =>
        tokenSet?.sub === sub &&
        [tokenSet.iss, tokenSet.aud, tokenSet.access_token].every((text) => typeof text === 'string'),
      officialFields: ({ tokenSet: { issued_at, verified_at, client_id, ...tokenSet }, ...rest }) => ({
        ...rest,
        tokenSet,
      }),
      secrets: ({ tokenSet }) => [tokenSet.access_token, tokenSet.refresh_token],
    })
    this.flusher = new Flusher(this.#store, options)
  }

  /**
   * The account's session. If the store shows an ended grant, or tokens that were just `refused`, a newer
   * record may be on its way, and we look for it during one second.
   */
  async read(sub: string, refused?: Session): Promise<Session> {
    for (let polls = 0; ; polls++) {
      const stored = await this.#store.get(sub)
      if (!stored) throw this.#endings.get(sub) ?? notFound(sub)
      const slot = findSlot(stored)
      const found = slot?.observe(stored) ?? stored
      if (slot?.needsFlush) void this.flusher.flush(slot)
      const hasEnded = found instanceof OAuthError
      const pause = (hasEnded || (refused && hasSameTokens(found, refused))) && POLLS_MS[polls]
      if (pause) await sleep(pause)
      else if (hasEnded) throw found
      else return found
    }
  }

  locked<T>(sub: string, work: (transaction: Transaction) => Promise<T>): Promise<T> {
    return this.#options.lock.run(sessionLockName(sub), work)
  }

  /** Writes a new sign-in over whatever is there, and revokes the grant that it replaces. */
  async signIn(session: Session): Promise<void> {
    const { sub } = session.tokenSet
    const { observer, revoke } = this.#options
    const replaced = new TokenRevokedError(sub, `The session was revoked: ${sub} has signed in anew. Sign in again.`)
    // Only a runtime that hands out one key twice leaves a slot here.
    if (findSlot(session)) new Slot(session).pin()
    await this.locked(sub, async (transaction) => {
      const displaced: Session[] = []
      await this.#overwrite(sub, session, displaced)
      for (const old of displaced) {
        slotOf(old).end(replaced)
        transaction.afterwards(() => revoke(old))
      }
      this.#endings.delete(sub)
      transaction.afterwards(() => observer.updated(session))
    }).catch(async (error: unknown) => {
      // A write that failed may still land, and this grant would then be the account's only one.
      if (!hasCode(error, 'store_failed')) await revoke(session)
      throw error
    })
  }

  signOut(sub: string): Promise<void> {
    const signOut = async (transaction: Transaction): Promise<void> => {
      const found: Session[] = []
      // Revoked even if the store fails to delete.
      transaction.afterwards(() => Promise.all(found.map(this.#options.revoke)))
      const hasRead = await this.#overwrite(sub, undefined, found)
      if (found.length > 0 || !hasRead) this.#ended(sub, found, new TokenRevokedError(sub), transaction)
    }
    // A full Redis grants no lock and still deletes. A refresh in flight reads again before it saves.
    const goAhead = (error: OAuthError): void => this.#options.observer.report(error, sub)
    return this.track(() => this.#options.lock.run(sessionLockName(sub), signOut, goAhead))
  }

  /** Deletes a session that its server has disowned. False if the store has moved on. */
  async end(dead: Session, cause: OAuthError, transaction: Transaction): Promise<boolean> {
    const { sub } = dead.tokenSet
    const isDeleted = await retrying(async () => {
      const stored = await this.#store.get(sub)
      const found = stored && resolve(stored)
      if (found && !hasSameTokens(found, dead)) return false
      if (stored) await this.#store.replaceOrThrow(sub, stored, undefined)
      return true
    })
    if (isDeleted) this.#ended(sub, [dead], cause, transaction)
    return isDeleted
  }

  /** Has `idle()` wait for `work`. */
  track<T>(work: () => Promise<T>): Promise<T> {
    return underWay().run(work)
  }

  /** Flushes are not tracked: in an outage, the retries of many accounts would never leave a gap. */
  async idle(): Promise<void> {
    await underWay().drained()
    await Promise.all([...slots().pinned.values()].map((slot) => slot.flush.wait().then(() => slot.retry?.flush())))
    await underWay().drained()
  }

  /** Replaces or deletes whatever the account has. `displaced` collects the live sessions. False if it could not read. */
  async #overwrite(sub: string, next: Session | undefined, displaced: Session[]): Promise<boolean> {
    const store = this.#store
    let hasRead = false
    try {
      await retrying(async () => {
        const stored = await store.get(sub)
        hasRead = true
        // An earlier try failed, and still landed.
        if (stored && next && hasSameTokens(stored, next)) return
        const live = stored && resolve(stored)
        if (live && ![next, ...displaced].some((seen) => seen && grantId(seen) === grantId(live))) displaced.push(live)
        await store.replaceOrThrow(sub, stored, next)
      })
    } catch (error) {
      // A record that cannot be read must not stand in the way. But a conditional store gets no write that could land late.
      if (hasRead || (store.isConditional && (error as OAuthError).retryable)) throw error
      this.#options.observer.report(error, sub)
      await retrying(() => (next ? store.set(sub, next) : store.del(sub)))
    }
    return hasRead
  }

  #ended(sub: string, sessions: Session[], cause: OAuthError, { afterwards }: Transaction): void {
    for (const session of sessions) slotOf(session).end(cause)
    this.#endings.set(sub, cause)
    afterwards(() => this.#options.observer.deleted(sub, cause))
  }
}

/** The newest tokens of a stored record's grant, unless that has ended. */
function resolve(stored: Session): Session | undefined {
  const found = findSlot(stored)?.observe(stored) ?? stored
  return found instanceof OAuthError ? undefined : found
}

import { hasCode, OAuthError, TokenRefreshError, TokenRevokedError } from '../errors.js'
import { CheckedStore, retrying } from '../host/checked-store.js'
import { type CheckedLock, sessionLockName, type Transaction } from '../host/lock.js'
import type { Session, SessionStore } from '../host/stores.js'
import { BoundedMap } from '../util/bounded-map.js'
import { isWithin } from '../util/cache.js'
import { processWide } from '../util/process-wide.js'
import { TaskGroup } from '../util/task.js'
import { backgroundTimer, sleep } from '../util/waiting.js'
import { findSlot, grantId, hasSameTokens, type Slot, slotOf, slots } from './slot.js'

/** None of these throws. */
export interface SessionObserver {
  updated(session: Session): void
  deleted(sub: string, cause: OAuthError): void
  report(error: unknown, sub?: string): void
}

export interface RecordsOptions {
  clientId: string
  sessionStore: SessionStore
  timeoutMs: number
  lock: CheckedLock
  observer: SessionObserver
  revoke(session: Session): Promise<void>
}

const POLLS_MS = [50, 150, 300, 500]
const FIRST_RETRY_MS = 1000
const LONGEST_RETRY_MS = 15_000

/** The session store, read through the slots and written under the lock. */
export class SessionRecords {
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
      if (slot?.needsFlush) void this.flush(slot)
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
    if (findSlot(session)) slots().recent.delete(grantId(session))
    await this.locked(sub, async (transaction) => {
      for (const old of await this.#overwrite(sub, session, transaction)) {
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
      await this.#overwrite(sub, undefined, transaction, found)
      if (found.length > 0) this.#ended(found, new TokenRevokedError(sub), transaction)
    }
    // A full Redis grants no lock and still deletes. A refresh in flight reads again before it saves.
    return this.track(() => this.#options.lock.run(sessionLockName(sub), signOut, { evenWithout: true }))
  }

  /** Deletes a session that its server has disowned. False if the store has moved on. */
  async end(dead: Session, cause: OAuthError, transaction: Transaction): Promise<boolean> {
    const { sub } = dead.tokenSet
    const isDeleted = await retrying(async () => {
      const stored = await this.#store.get(sub)
      const found = stored && resolve(stored)
      if (found && !hasSameTokens(found, dead)) return false
      if (stored) await this.#replace(sub, stored, undefined)
      return true
    })
    if (isDeleted) this.#ended([dead], cause, transaction)
    return isDeleted
  }

  /** Saves a refresh. It retries under the lock, so that no other instance reads the spent token. */
  async save(slot: Slot, transaction: Transaction): Promise<void> {
    await retrying(() => this.#write(slot, transaction)).then(
      () => this.#schedule(slot),
      (error: unknown) => transaction.afterwards(() => this.#schedule(slot, error)),
    )
  }

  /** One try at what is unsaved, with a timer for the next. Never fails. */
  flush(slot: Slot): Promise<void> {
    const attempt = async (): Promise<void> => {
      await slot.refresh.wait()
      if (slot.needsFlush) await this.locked(slot.sub, (transaction) => this.#write(slot, transaction))
    }
    slot.pin()
    return slot.flush.run(() =>
      this.track(attempt).then(
        () => this.#schedule(slot),
        (error: unknown) => this.#schedule(slot, error),
      ),
    )
  }

  /** Has `idle()` wait for `work`. */
  track<T>(work: () => Promise<T>): Promise<T> {
    return this.#work.run(work)
  }

  async idle(): Promise<void> {
    await this.#work.drained()
    const retries = [...slots().pinned.values()].map(({ retry }) => retry)
    await Promise.all(retries.map((retry) => retry?.clientId === this.#options.clientId && retry.flush()))
    await this.#work.drained()
  }

  // Shared, as the copy of the module that shuts down may not be the one that refreshes.
  get #work(): TaskGroup {
    return processWide(`work of ${this.#options.clientId}`, () => new TaskGroup())
  }

  /** The one write of refreshed tokens. It reads first, as a sign-out, a sign-in or another refresh may have won. */
  async #write(slot: Slot, { lease, afterwards }: Transaction): Promise<void> {
    lease?.keepWhile(() => slot.isUnsaved)
    const stored = await this.#store.get(slot.sub)
    const found = stored && grantId(stored) === slot.id ? slot.observe(stored) : undefined
    const { newest, onFirstSave } = slot
    if (!found || found instanceof OAuthError) {
      slot.stored = undefined
      slot.missingSince ??= Date.now()
      // Missing twice, a timer apart, is no lagging replica: somebody ended the session, and never saw these tokens.
      if (!newest || !onFirstSave || (!slot.ended && isWithin(slot.missingSince, FIRST_RETRY_MS / 2))) return
      slot.end(notFound(slot.sub))
      return afterwards(() => this.#options.revoke(newest))
    }
    slot.missingSince = undefined
    if (newest && slot.needsFlush && hasSameTokens(found, newest)) {
      await this.#replace(slot.sub, stored, newest)
      slot.stored = newest.tokenSet
      if (onFirstSave) afterwards(onFirstSave)
    }
    if (slot.onFirstSave === onFirstSave) slot.onFirstSave = undefined
  }

  #schedule(slot: Slot, error?: unknown): void {
    const { clientId, observer } = this.#options
    const { ms = FIRST_RETRY_MS / 2, reported = false } = slot.retry ?? {}
    if (error && !reported) observer.report(error, slot.sub)
    const retry = {
      clientId,
      ms: Math.min(2 * ms, LONGEST_RETRY_MS),
      reported: reported || !!error,
      flush: () => this.flush(slot),
    }
    slot.retry = slot.needsFlush ? retry : undefined
    slot.pin()
    // An earlier timer is not cleared, as on workerd it belongs to another request.
    if (slot.retry) backgroundTimer(() => slot.retry === retry && retry.flush(), retry.ms)
  }

  /** Replaces or deletes whatever the account has. `displaced` collects the live sessions that were there. */
  async #overwrite(
    sub: string,
    next: Session | undefined,
    { afterwards }: Transaction,
    displaced: Session[] = [],
  ): Promise<Session[]> {
    const store = this.#store
    await retrying(async () => {
      let stored: Session | undefined
      try {
        stored = await retrying(() => store.get(sub))
      } catch (error) {
        // A record that cannot be read must not stand in the way. But a conditional store gets no write that could land late.
        if (store.isConditional && (error as OAuthError).retryable) throw error
        afterwards(() => this.#options.observer.report(error, sub))
        return next ? store.set(sub, next) : store.del(sub)
      }
      // An earlier try failed, and still landed.
      if (stored && next && hasSameTokens(stored, next)) return
      const live = stored && resolve(stored)
      if (live && ![next, ...displaced].some((other) => other && grantId(other) === grantId(live))) displaced.push(live)
      await this.#replace(sub, stored, next)
    })
    return displaced
  }

  async #replace(sub: string, read: Session | undefined, next: Session | undefined): Promise<void> {
    if (await this.#store.replace(sub, read, next)) return
    throw new OAuthError('store_failed', `The session of ${sub} changed while it was being written. Try again.`)
  }

  #ended(sessions: Session[], cause: OAuthError, { afterwards }: Transaction): void {
    const { sub } = (sessions[0] as Session).tokenSet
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

function notFound(sub: string): OAuthError {
  const message = `There is no session for ${sub}: it never signed in, or the session was deleted by another process. Sign in.`
  return new TokenRefreshError(sub, message, { code: 'session_not_found' })
}

import { OAuthError, TokenRefreshError } from '../errors.js'
import { type CheckedStore, retrying } from '../host/checked-store.js'
import { type CheckedLock, sessionLockName, type Transaction } from '../host/lock.js'
import type { Session } from '../host/stores.js'
import { isWithin } from '../util/cache.js'
import { backgroundTimer } from '../util/waiting.js'
import { grantId, hasSameTokens, type Slot } from './slot.js'

/** None of these throws. */
export interface SessionObserver {
  updated(session: Session): void
  deleted(sub: string, cause: OAuthError): void
  report(error: unknown, sub?: string): void
}

export interface FlusherOptions {
  lock: CheckedLock
  observer: SessionObserver
  revoke(session: Session): Promise<void>
}

const FIRST_RETRY_MS = 1000
const LONGEST_RETRY_MS = 15_000

/** Gets a slot's newest tokens into the store, however long that takes. */
export class Flusher {
  readonly #store: CheckedStore<Session>
  readonly #options: FlusherOptions

  constructor(store: CheckedStore<Session>, options: FlusherOptions) {
    this.#store = store
    this.#options = options
  }

  /** Saves a refresh. It retries under the lock, so that no other instance reads the spent token. */
  save(slot: Slot, transaction: Transaction): Promise<void> {
    return retrying(() => this.#write(slot, transaction)).then(
      () => this.#schedule(slot),
      (error: unknown) => transaction.afterwards(() => this.#schedule(slot, error)),
    )
  }

  /** One try at what is unsaved, with a timer for the next. Never fails. */
  flush(slot: Slot): Promise<void> {
    const attempt = async (): Promise<void> => {
      await slot.refresh.wait()
      if (slot.needsFlush) await this.#options.lock.run(sessionLockName(slot.sub), (held) => this.#write(slot, held))
    }
    const schedule = (error?: unknown): void => this.#schedule(slot, error)
    return slot.pinDuring(slot.flush.run(() => attempt().then(schedule, schedule)))
  }

  /** The one write of refreshed tokens. It reads first, as a sign-out, a sign-in or another refresh may have won. */
  async #write(slot: Slot, { lease, afterwards }: Transaction): Promise<void> {
    lease?.keepWhile(slot.needsLease)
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
      await this.#store.replaceOrThrow(slot.sub, stored, newest)
      slot.stored = newest.tokenSet
      afterwards(onFirstSave ?? (() => this.#options.observer.report(lostWrite(), slot.sub)))
    }
    if (slot.onFirstSave === onFirstSave) slot.onFirstSave = undefined
  }

  #schedule(slot: Slot, error?: unknown): void {
    const { ms = FIRST_RETRY_MS / 2, reported = false } = slot.retry ?? {}
    if (error && !reported) this.#options.observer.report(error, slot.sub)
    const retry = {
      ms: Math.min(2 * ms, LONGEST_RETRY_MS),
      reported: reported || !!error,
      flush: () => this.flush(slot),
    }
    slot.retry = slot.needsFlush ? retry : undefined
    // An earlier timer is not cleared, as on workerd it belongs to another request.
    if (slot.retry) backgroundTimer(() => slot.retry === retry && retry.flush(), retry.ms)
  }
}

function lostWrite(): OAuthError {
  return new OAuthError(
    'store_failed',
    'sessionStore lost a write, or lags: it gave a spent token. It was written again.',
  )
}

export function notFound(sub: string): OAuthError {
  const message = `There is no session for ${sub}: it never signed in, or the session was deleted by another process. Sign in.`
  return new TokenRefreshError(sub, message, { code: 'session_not_found' })
}

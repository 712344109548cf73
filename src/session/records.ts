import { OAuthError, TokenRefreshError } from '../errors.js'
import { sessionLockName, withLock } from '../host/lock.js'
import type { RuntimeImplementation } from '../host/runtime.js'
import { CheckedStore, type Session, type SessionStore } from '../host/stores.js'
import { BoundedMap } from '../util/bounded-map.js'
import { backgroundTimer, ignore, sleep } from '../util/waiting.js'
import { follow, grantId, hasSameTokens, isUnsaved, markSaved, supersede } from './ledger.js'

/** None of these throws. */
export interface SessionObserver {
  updated(session: Session): void
  deleted(sub: string, cause: OAuthError): void
  report(error: unknown, sub?: string): void
}

export interface RecordsParts {
  runtime: RuntimeImplementation
  sessionStore: SessionStore
  observer: SessionObserver
  revoke(session: Session): Promise<void>
}

/** Holding the lock is the only way to get one, and every write needs one. */
export interface Turn {
  /** Queues what must happen outside the lock. */
  afterwards(effect: () => unknown): void
}

const RETRY_PAUSES_MS = [25, 100, 375, 1000, 1500]
const FIRST_TIMER_MS = 1000
const LONGEST_TIMER_MS = 15_000

/** The session store, read through the ledger and written under the lock. */
export class SessionRecords {
  readonly #parts: RecordsParts
  readonly #store: CheckedStore<Session>
  readonly #endings = new BoundedMap<OAuthError>(1000)

  constructor(parts: RecordsParts) {
    this.#parts = parts
    this.#store = new CheckedStore('sessionStore', parts.sessionStore, isWhole)
  }

  async locked<T>(sub: string, work: (turn: Turn) => Promise<T>): Promise<T> {
    const effects: (() => unknown)[] = []
    try {
      return await withLock(this.#parts.runtime, sessionLockName(sub), () =>
        work({ afterwards: (effect) => effects.push(effect) }),
      )
    } finally {
      await Promise.all(effects.map((effect) => effect()))
    }
  }

  /** The account's session, or why it has none. */
  async find(sub: string): Promise<Session | OAuthError> {
    const stored = await this.#store.get(sub)
    if (!stored) return this.#endings.get(sub) ?? notFound(sub)
    return follow(stored)
  }

  async read(sub: string): Promise<Session> {
    const found = await this.find(sub)
    if (found instanceof OAuthError) throw found
    return found
  }

  /** Writes a new sign-in over whatever is there, and revokes the grant that it replaces. */
  async replace(session: Session, turn: Turn): Promise<void> {
    const { sub } = session.tokenSet
    const { observer, revoke } = this.#parts
    // An unreadable record must not stand in the way of its replacement.
    const stored = await retrying(() => this.#store.get(sub)).catch((error: unknown): undefined => {
      turn.afterwards(() => observer.report(error, sub))
    })
    await this.#store.set(sub, session).catch(async (error: unknown) => {
      // A write can land and still fail, and the caller would revoke what is now the only session.
      const landed = await this.#store.get(sub).catch(ignore)
      if (!landed || !hasSameTokens(landed, session)) throw error
    })
    this.#endings.delete(sub)
    turn.afterwards(() => observer.updated(session))
    if (!stored) return
    const previous = follow(stored)
    const isLive = !(previous instanceof OAuthError)
    supersede(isLive ? previous : stored, session)
    if (isLive && !hasSameTokens(previous, session)) turn.afterwards(() => revoke(previous))
  }

  async end(session: Session, cause: OAuthError, turn: Turn): Promise<void> {
    const { sub } = session.tokenSet
    await this.erase(sub, turn)
    supersede(session, cause)
    this.#endings.set(sub, cause)
    turn.afterwards(() => this.#parts.observer.deleted(sub, cause))
  }

  erase(sub: string, _proofOfLock: Turn): Promise<void> {
    return retrying(() => this.#store.del(sub))
  }

  /**
   * Saves a refresh. It retries under the lock, so that no other instance reads the spent token; after
   * that the ledger holds the tokens and a timer keeps trying. False if the grant has left the store.
   */
  async saveRefresh(next: Session, turn: Turn): Promise<boolean> {
    try {
      if (await retrying(() => this.#save(next, turn))) return true
      this.#saveLater(next, FIRST_TIMER_MS)
      return false
    } catch (error) {
      turn.afterwards(() => this.#parts.observer.report(error, next.tokenSet.sub))
      this.#saveLater(next, FIRST_TIMER_MS)
      return true
    }
  }

  /** One more try for tokens that only the ledger holds. False if the grant has left the store. */
  saveHeld(next: Session): Promise<boolean> {
    return this.locked(next.tokenSet.sub, (turn) => this.#save(next, turn))
  }

  /** Saves an answer that came after its lock was given up. */
  async saveLate(next: Session): Promise<void> {
    if (!(await this.saveHeld(next).catch(ignore))) this.#saveLater(next, FIRST_TIMER_MS)
  }

  // Reads first: without a shared lock, or once it was given up, a sign-out or sign-in may have won.
  async #save(next: Session, turn: Turn): Promise<boolean> {
    const { sub } = next.tokenSet
    const newest = await this.find(sub)
    if (newest instanceof OAuthError || grantId(newest) !== grantId(next)) return false
    if (!isUnsaved(next)) return true
    if (newest === next) await this.#store.set(sub, next)
    markSaved(next)
    if (hasSameTokens(newest, next)) turn.afterwards(() => this.#parts.observer.updated(next))
    return true
  }

  #saveLater(next: Session, ms: number): void {
    const attempt = async (): Promise<void> => {
      if (await this.saveHeld(next)) return
      // Missing twice, a timer apart, is no lagging replica: somebody ended or replaced the session.
      if (isUnsaved(next)) supersede(next, notFound(next.tokenSet.sub))
      await this.#parts.revoke(next)
    }
    backgroundTimer(() => attempt().catch(() => this.#saveLater(next, Math.min(2 * ms, LONGEST_TIMER_MS))), ms)
  }
}

async function retrying<T>(call: () => Promise<T>): Promise<T> {
  for (const pause of RETRY_PAUSES_MS) {
    try {
      return await call()
    } catch (error) {
      if (!(error as OAuthError).retryable) throw error
      await sleep(pause)
    }
  }
  return call()
}

function notFound(sub: string): OAuthError {
  return new TokenRefreshError(sub, `There is no session for ${sub}. Sign in.`, { code: 'session_not_found' })
}

function isWhole({ tokenSet }: Session, sub: string): boolean {
  return (
    tokenSet?.sub === sub &&
    [tokenSet.iss, tokenSet.aud, tokenSet.access_token].every((text) => typeof text === 'string')
  )
}

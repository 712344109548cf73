import type { OAuthError } from '../errors.js'
import type { CheckedStore } from '../host/checked-store.js'
import type { CheckedLock } from '../host/lock.js'
import type { RuntimeImplementation } from '../host/runtime.js'
import type { Session } from '../host/stores.js'
import type { IssuerDependencies } from '../issuer/endpoints.js'
import type { BoundedMap } from '../util/bounded-map.js'
import type { ServerPauses } from '../util/server-pauses.js'
import type { Queues } from './queues.js'

/** What one client's sessions work with. */
export interface Dependencies extends IssuerDependencies {
  runtime: RuntimeImplementation
  /**
   * The app's store, by DID. Its `replaceOrThrow(sub, expected, next)` is the conditional write: it
   * fails, as retryable, if the record is no longer `expected`. Where the app's store has no
   * `compareAndSet`, it is a plain write, and only the lock keeps writers apart.
   */
  sessions: CheckedStore<Session>
  lock: CheckedLock
  queues: Queues
  /** For token endpoints that have gone silent. */
  issuerPauses: ServerPauses
  /** Why this client deleted an account's record. It only chooses the error of a later read. */
  endings: BoundedMap<OAuthError>
  /** Runs the app's hooks and listeners. It never throws. */
  updated(session: Session): void
  /** The same, for tokens that a refresh gave. */
  refreshed(session: Session): void
  /** The same. */
  deleted(sub: string, cause: OAuthError): void
  /** The app's hook, if it has one. */
  afterRevoke(sub: string, grantId: string | undefined): Promise<void>
  /** The app's. It never throws. */
  waitUntil: ((work: Promise<unknown>) => void) | undefined
}

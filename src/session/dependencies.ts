import type { OAuthError } from '../errors.js'
import type { CheckedStore } from '../host/checked-store.js'
import type { CheckedLock } from '../host/lock.js'
import type { RuntimeImplementation } from '../host/runtime.js'
import type { Session } from '../host/stores.js'
import type { IssuerDependencies } from '../issuer/endpoints.js'
import type { BoundedMap } from '../util/bounded-map.js'

/** What one client's sessions work with. `updated` and `deleted` tell the app, and never throw. */
export interface Dependencies extends IssuerDependencies {
  runtime: RuntimeImplementation
  sessions: CheckedStore<Session>
  lock: CheckedLock
  /** Why an account has no record, for the error alone. Without a record there is no grant to look up. */
  endings: BoundedMap<OAuthError>
  updated(session: Session): void
  deleted(sub: string, cause: OAuthError): void
}

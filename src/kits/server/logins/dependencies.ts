import type { OAuthClient } from '../../../client/oauth-client.js'
import type { OAuthError } from '../../../errors.js'
import type { AppHooks } from '../setup/app-hooks.js'
import type { Logins } from './logins.js'
import type { Renewals } from './renewals.js'
import type { ScopeMemory } from './scope-memory.js'

export interface LoginDependencies {
  client: OAuthClient
  hooks: AppHooks
  logins: Logins
  renewals: Renewals
  scopeMemory: ScopeMemory
  revokesOnSignOut: boolean
  /** Across instances. With `onDenied`, the work runs even if the lock is not granted. */
  withLock<T>(
    name: string,
    work: () => Promise<T>,
    onDenied?: (error: OAuthError) => void,
  ): Promise<T>
}

// An account has one grant, which its browsers share, and each sign-in replaces it. The browsers
// move to the new grant only if the old one was alive until then: else a sign-in would revive
// cookies that had been revoked.
import type { CallbackOptions } from '../../authorization/callback.js'
import { OAuthClient } from '../../client/oauth-client.js'
import type { OAuthClientOptions } from '../../client/options.js'
import { OAuthError } from '../../errors.js'
import type { SessionStore } from '../../host/stores.js'
import type { Release } from './host-calls.js'
import type { Logins, NewLogin } from './logins.js'
import { hash } from './secrets.js'

export interface LoginDependencies {
  logins: Logins
  /** Keeps an account's sign-ins and sign-outs apart, on every instance. */
  lock(name: string): Promise<Release>
}

type SignedIn = Awaited<ReturnType<OAuthClient['callback']>>

/** It could not be told whether the account's other browsers are still signed in. */
export class HandOverError extends OAuthError {}

export class SharedGrantClient extends OAuthClient {
  readonly #deps: LoginDependencies

  constructor(options: OAuthClientOptions, deps: LoginDependencies) {
    super({ ...options, sessionStore: clearingLogins(options.sessionStore, deps.logins) })
    this.#deps = deps
  }

  /** A sign-in that the app completes itself gives no cookie, and keeps browsers signed in. */
  override callback(params: URLSearchParams, options?: CallbackOptions): Promise<SignedIn> {
    return this.completeSignIn(params, options)
  }

  async completeSignIn(
    params: URLSearchParams,
    options?: CallbackOptions,
    login?: NewLogin,
  ): Promise<SignedIn> {
    const { logins, lock } = this.#deps
    let release: Release | undefined
    const beforeSave: CallbackOptions['beforeSave'] = async (did, grantId) => {
      await options?.beforeSave?.(did, grantId)
      const account = await hash(did)
      release = await lock(account)
      if (login?.signOutOthers) return
      if (!(await logins.of(account))?.logins.some(({ id }) => id !== login?.replacedId)) return
      const liveGrantId = await this.#liveGrantId(did)
      if (liveGrantId) await logins.handOver(account, liveGrantId, grantId)
    }
    try {
      const result = await super.callback(params, { ...options, beforeSave })
      const { did, grantId } = result.session
      if (login) await logins.add(await hash(did), did, grantId, login)
      return result
    } finally {
      await release?.()
    }
  }

  /** Only a refresh tells: a PDS may accept an access token for a while after its revocation. */
  async #liveGrantId(did: string): Promise<string | undefined> {
    try {
      return (await this.restore(did, true)).grantId
    } catch (cause) {
      const { code, message, remedy } = cause as OAuthError
      // Without its key the server was not asked, and the grant may be alive for another instance.
      if (remedy === 'sign_in' && code !== 'client_key_missing') return undefined
      const problem = `The account's earlier session could not be checked. ${message}`
      throw new HandOverError(code, problem, { cause })
    }
  }
}

/**
 * `revoke()` and `session.signOut()` do not take the kit's lock, and can end the old grant just
 * after the hand-over. The save then finds no session to replace, which only the store gets to see.
 */
function clearingLogins(store: SessionStore, logins: Logins): SessionStore {
  const compareAndSet = store?.compareAndSet?.bind(store)
  if (!compareAndSet) return store
  return {
    get: (did, options) => store.get(did, options),
    set: (did, session) => store.set(did, session),
    del: (did) => store.del(did),
    async compareAndSet(did, expected, next) {
      if (next && !expected) await logins.clear(await hash(did))
      return compareAndSet(did, expected, next)
    },
  }
}

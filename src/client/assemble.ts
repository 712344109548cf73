import type { Keyset } from '@atproto/jwk'
import { Callbacks } from '../authorization/callback.js'
import type { SignInDependencies } from '../authorization/dependencies.js'
import { PendingSignIns } from '../authorization/pending-sign-ins.js'
import { Discovery } from '../discovery/discovery.js'
import { Dpop } from '../dpop/dpop.js'
import { CheckedLock } from '../host/lock.js'
import type { Session } from '../host/stores.js'
import { Http } from '../http/http.js'
import { AuthorizationServers } from '../issuer/authorization-servers.js'
import { ClientAuth } from '../issuer/client-auth.js'
import { SessionLifecycle } from '../session/lifecycle.js'
import type { SessionDependencies } from '../session/oauth-session.js'
import { type SessionObserver, SessionRecords } from '../session/records.js'
import { Refresher } from '../session/refresher.js'
import { SessionFetch } from '../session/session-fetch.js'
import type { ClientMetadata } from './client-metadata.js'
import type { OAuthClientOptions } from './options.js'

export interface Assembly extends SignInDependencies, SessionDependencies {
  callbacks: Callbacks
}

/** Builds the layers of one client, from the bottom up. */
export function assemble(
  options: OAuthClientOptions,
  clientMetadata: ClientMetadata,
  keyset: Keyset | undefined,
  observer: SessionObserver,
): Assembly {
  const { responseMode, runtimeImplementation: runtime, sessionStore, stateStore } = options
  const { client_id: clientId, token_endpoint_auth_method: authMethod } = clientMetadata
  const http = new Http(options)
  const { timeouts } = http
  const lock = new CheckedLock(runtime, timeouts.lock)
  const dpop = new Dpop(runtime, http.clocks, options.dpopNonceCache)
  const discovery = new Discovery(http, options)
  const clientAuth = new ClientAuth(runtime, clientId, authMethod === 'private_key_jwt' ? keyset : undefined)
  const servers = new AuthorizationServers({ http, dpop, discovery, clientAuth, report: observer.report })
  const revoke = (session: Session): Promise<void> => servers.revoke(session)
  const records = new SessionRecords({ sessionStore, timeoutMs: timeouts.store, lock, observer, revoke })
  const refresher = new Refresher({ http, discovery, servers, clientAuth })
  const lifecycle = new SessionLifecycle({ runtime, records, refresher, observer, holdBackMs: timeouts.token })
  const pending = new PendingSignIns(stateStore, lock, timeouts.store)
  const signIn = { clientMetadata, responseMode, runtime, discovery, clientAuth, servers, pending, records }
  const requests = new SessionFetch({ http, dpop }, lifecycle, observer)
  return { ...signIn, lifecycle, requests, callbacks: new Callbacks(signIn) }
}

import type { Keyset } from '@atproto/jwk'
import type { SignInDependencies } from '../authorization/dependencies.js'
import { Discovery } from '../discovery/discovery.js'
import { Dpop } from '../dpop/dpop.js'
import { CheckedStore } from '../host/checked-store.js'
import { CheckedLock } from '../host/lock.js'
import { SESSION_RULES, STATE_RULES } from '../host/record-rules.js'
import { Http } from '../http/http.js'
import { ClientAuth } from '../issuer/client-auth.js'
import { createEndings } from '../session/ending.js'
import { Queues } from '../session/queues.js'
import { ServerPauses } from '../util/server-pauses.js'
import type { ClientMetadata } from './client-metadata.js'
import type { SessionObserver } from './events.js'
import type { OAuthClientOptions } from './options.js'

/** Builds the layers of one client, from the bottom up. */
export function assemble(
  options: OAuthClientOptions,
  clientMetadata: ClientMetadata,
  keyset: Keyset | undefined,
  observer: SessionObserver,
): SignInDependencies {
  const { responseMode, runtimeImplementation: runtime, sessionStore, stateStore } = options
  const { client_id: clientId, token_endpoint_auth_method: authMethod } = clientMetadata
  const signingKeys = authMethod === 'private_key_jwt' ? keyset : undefined
  const http = new Http(options)
  return {
    ...observer,
    clientMetadata,
    responseMode,
    aroundSave: options.aroundSave,
    runtime,
    http,
    dpop: new Dpop(runtime, http.clocks, options.dpopNonceCache),
    discovery: new Discovery(http, options),
    clientAuth: new ClientAuth(runtime, clientId, signingKeys),
    lock: new CheckedLock(runtime, http.timeouts.lock),
    sessions: new CheckedStore(sessionStore, SESSION_RULES, http.timeouts.store),
    states: new CheckedStore(stateStore, STATE_RULES, http.timeouts.store),
    queues: new Queues(),
    issuerPauses: new ServerPauses(),
    endings: createEndings(),
  }
}

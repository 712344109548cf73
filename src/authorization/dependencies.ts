import type { OAuthClientMetadata, OAuthResponseMode } from '@atproto/oauth-types'
import type { Discovery } from '../discovery/discovery.js'
import type { RuntimeImplementation } from '../host/runtime.js'
import type { AuthorizationServers } from '../issuer/authorization-servers.js'
import type { ClientAuth } from '../issuer/client-auth.js'
import type { SessionRecords } from '../session/records.js'
import type { PendingSignIns } from './pending-sign-ins.js'

/** What the two halves of signing in work with. */
export interface SignInDependencies {
  clientMetadata: OAuthClientMetadata & { client_id: string }
  responseMode: OAuthResponseMode
  runtime: RuntimeImplementation
  discovery: Discovery
  clientAuth: ClientAuth
  servers: AuthorizationServers
  pending: PendingSignIns
  records: SessionRecords
}

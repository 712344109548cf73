import type { OAuthClientMetadata, OAuthResponseMode } from '@atproto/oauth-types'
import type { CheckedStore } from '../host/checked-store.js'
import type { InternalStateData } from '../host/stores.js'
import type { Dependencies } from '../session/dependencies.js'
import type { AroundSave } from './around-save.js'

/** What the two halves of signing in work with. */
export interface SignInDependencies extends Dependencies {
  clientMetadata: OAuthClientMetadata & { client_id: string }
  responseMode: OAuthResponseMode
  states: CheckedStore<InternalStateData>
  aroundSave?: AroundSave
}

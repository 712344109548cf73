export type { AroundSave, SaveSignIn, VerifiedSignIn } from './authorization/around-save.js'
export type { AuthorizeOptions } from './authorization/authorize.js'
export type { CallbackOptions } from './authorization/callback.js'
export * from './authorization/scopes.js'
export type { ClientMetadata, OAuthClientFetchMetadataOptions } from './client/client-metadata.js'
export * from './client/compat/index.js'
export type { OAuthClientEventMap, SessionHooks } from './client/events.js'
export { OAuthClient } from './client/oauth-client.js'
export type { OAuthClientOptions } from './client/options.js'
export type {
  AuthorizationServerMetadataCache,
  DidCache,
  DidResolver,
  HandleCache,
  HandleResolver,
  IdentityInfo,
  IdentityResolver,
  ProtectedResourceMetadataCache,
} from './discovery/resolvers.js'
export type { DpopNonceCache } from './dpop/nonces.js'
export * from './ecosystem.js'
export {
  findOAuthError,
  OAuthCallbackError,
  OAuthError,
  type OAuthErrorCode,
  OAuthResolverError,
  OAuthResponseError,
  type Remedy,
  TokenInvalidError,
  TokenRefreshError,
  TokenRevokedError,
} from './errors.js'
export { requestLocalLock } from './host/lock.js'
export type {
  DigestAlgorithm,
  Fetch,
  Lease,
  RuntimeDigest,
  RuntimeImplementation,
  RuntimeKeyFactory,
  RuntimeLock,
  RuntimeRandomValues,
} from './host/runtime.js'
export type {
  ClientAuthMethod,
  ExpiringStore,
  InternalStateData,
  RecordStore,
  Session,
  SessionStore,
  StateStore,
  TokenSet,
} from './host/stores.js'
export type { Timeouts } from './http/http.js'
export { OAuthSession, type TokenInfo } from './session/oauth-session.js'
export type { SimpleStore } from './util/key-value.js'

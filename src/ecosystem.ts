// What the official client passes on from its dependencies. These packages do work at import, so
// this file is built as a module of its own, which a bundler drops when none of its names is used.
export * from '@atproto/did'
export * from '@atproto/jwk'
export * from '@atproto/oauth-types'
export * from '@atproto-labs/handle-resolver'

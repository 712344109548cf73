// What instanceof tells about each error.
import {
  OAuthCallbackError,
  OAuthError,
  type OAuthErrorCode,
  TokenInvalidError,
  TokenRefreshError,
  TokenRevokedError,
} from 'atproto-oauth-core'
import { expectTypeOf } from 'vitest'

declare const error: unknown

if (error instanceof OAuthCallbackError) {
  expectTypeOf(error).toExtend<Error>()
  expectTypeOf(error.params).toEqualTypeOf<URLSearchParams>()
  expectTypeOf(error.state).toEqualTypeOf<string | null>()
}

// The three classes have one shape, and no branch may narrow the later ones to `never`.
if (error instanceof TokenRefreshError) {
  expectTypeOf(error.sub).toEqualTypeOf<string>()
  expectTypeOf(error.cause).toEqualTypeOf<Error | undefined>()
} else if (error instanceof TokenRevokedError) {
  expectTypeOf(error.sub).toEqualTypeOf<string>()
} else if (error instanceof TokenInvalidError) {
  expectTypeOf(error.sub).toEqualTypeOf<string>()
}

if (error instanceof OAuthError) {
  expectTypeOf(error.code).toEqualTypeOf<OAuthErrorCode>()
  expectTypeOf(error.retryable).toEqualTypeOf<boolean>()
  // @ts-expect-error: no such code
  if (error.code === 'timed_out') throw error
}

import {
  oauthClientIdDiscoverableSchema,
  oauthClientIdLoopbackSchema,
  oauthClientMetadataSchema,
} from '@atproto/oauth-types'
import type { ZodUnion } from 'zod'

type ClientId = ZodUnion<[typeof oauthClientIdDiscoverableSchema, typeof oauthClientIdLoopbackSchema]>

/** @deprecated Use `oauthClientMetadataSchema`. The constructor of `OAuthClient` checks `client_id` and more. */
export const clientMetadataSchema: ReturnType<typeof oauthClientMetadataSchema.extend<{ client_id: ClientId }>> =
  /* @__PURE__ */ oauthClientMetadataSchema.extend({
    client_id: /* @__PURE__ */ oauthClientIdDiscoverableSchema.or(oauthClientIdLoopbackSchema),
  })

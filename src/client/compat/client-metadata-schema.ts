import {
  oauthClientIdDiscoverableSchema,
  oauthClientIdLoopbackSchema,
  oauthClientMetadataSchema,
} from '@atproto/oauth-types'
import type { ZodObject, ZodUnion } from 'zod'

type ClientId = ZodUnion<
  [typeof oauthClientIdDiscoverableSchema, typeof oauthClientIdLoopbackSchema]
>
type Shape = Omit<typeof oauthClientMetadataSchema.shape, 'client_id'> & { client_id: ClientId }

/** @deprecated Use `oauthClientMetadataSchema`. The constructor of `OAuthClient` checks `client_id` and more. */
export const clientMetadataSchema: ZodObject<Shape> =
  /* @__PURE__ */ oauthClientMetadataSchema.extend({
    client_id: /* @__PURE__ */ oauthClientIdDiscoverableSchema.or(oauthClientIdLoopbackSchema),
  })

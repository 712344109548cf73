import {
  oauthClientIdDiscoverableSchema,
  oauthClientIdLoopbackSchema,
  oauthClientMetadataSchema,
} from '@atproto/oauth-types'
import type { ZodObject, ZodUnion } from 'zod'

type DeployedId = typeof oauthClientIdDiscoverableSchema
type LoopbackId = typeof oauthClientIdLoopbackSchema
type ClientId = ZodUnion<[DeployedId, LoopbackId]>
type Shape = Omit<typeof oauthClientMetadataSchema.shape, 'client_id'> & {
  /** An `https://` URL, or a loopback id. It is required here. */
  client_id: ClientId
}

/**
 * @deprecated Use `oauthClientMetadataSchema`. The constructor of `OAuthClient` checks `client_id`
 * and more.
 */
export const clientMetadataSchema: ZodObject<Shape> =
  /* @__PURE__ */ oauthClientMetadataSchema.extend({
    client_id: /* @__PURE__ */ oauthClientIdDiscoverableSchema.or(oauthClientIdLoopbackSchema),
  })

// The fields of RFC 7591 §2 and its extensions, with their defaults. @atproto/oauth-types has such a schema too, but a
// bundler cannot take it without every schema of a server. tests/unit/client-metadata.test.ts holds the two equal.
import { jwksPubSchema } from '@atproto/jwk'
import type { OAuthClientMetadata } from '@atproto/oauth-types'
import { type ZodType, type ZodTypeDef, z } from 'zod'
import { redirectUriFault, scopeFault, webUriFault } from './client-uris.js'

const RESPONSE_TYPE = /^(none|token|id_token( token)?|code( id_token)?( token)?)$/
const GRANT_TYPE =
  /^(authorization_code|refresh_token|implicit|password|client_credentials|urn:ietf:params:oauth:grant-type:(jwt|saml2)-bearer)$/
const AUTH_METHOD =
  /^(none|private_key_jwt|client_secret_(basic|jwt|post)|(self_signed_)?tls_client_auth)$/

function textWithout(faultOf: (text: string) => string | undefined): ZodType<string> {
  return z.string().superRefine((value, context) => {
    const message = faultOf(value)
    if (message) context.addIssue({ code: 'custom', message })
  })
}

const oneOf = (values: RegExp): ZodType<string> =>
  z.string().regex(values, 'servers know no such value')
const text = z.string().optional()
const flag = z.boolean().optional()
const webUri = textWithout(webUriFault).optional()

export const metadataSchema = z.object({
  redirect_uris: textWithout(redirectUriFault).array().nonempty(),
  response_types: oneOf(RESPONSE_TYPE).array().nonempty().default(['code']),
  grant_types: oneOf(GRANT_TYPE).array().nonempty().default(['authorization_code']),
  scope: textWithout(scopeFault).optional(),
  token_endpoint_auth_method: oneOf(AUTH_METHOD),
  token_endpoint_auth_signing_alg: text,
  jwks_uri: webUri,
  jwks: jwksPubSchema.optional(),
  application_type: z.enum(['web', 'native']).default('web'),
  dpop_bound_access_tokens: flag,
  client_id: text,
  client_name: text,
  client_uri: webUri,
  policy_uri: webUri,
  tos_uri: webUri,
  logo_uri: webUri,
  contacts: z.string().email().array().optional(),
  // atproto uses none of these. They are passed on for servers that do.
  subject_type: z.enum(['public', 'pairwise']).default('public'),
  userinfo_signed_response_alg: text,
  userinfo_encrypted_response_alg: text,
  request_object_signing_alg: text,
  id_token_signed_response_alg: text,
  authorization_signed_response_alg: text.default('RS256'),
  authorization_encrypted_response_enc: z.literal('A128CBC-HS256').optional(),
  authorization_encrypted_response_alg: text,
  authorization_details_types: z.string().array().optional(),
  default_max_age: z.number().optional(),
  require_auth_time: flag,
  tls_client_certificate_bound_access_tokens: flag,
}) as unknown as ZodType<OAuthClientMetadata, ZodTypeDef, unknown>

// The fields that need only the right type, and those that a PDS does not support.
import { oauthClientMetadataSchema } from '@atproto/oauth-types'
import { type Finding, problem } from './findings.js'
import type { JsonObject } from './json.js'

type Field = keyof typeof oauthClientMetadataSchema.shape

const TEXT = 'text'
const WEB_URL = 'a whole https:// URL on a public name'

/** The schema decides. These are our words for what it wants. */
const EXPECTED: [Field, string][] = [
  ['application_type', '"web" or "native"'],
  ['client_name', TEXT],
  ['client_uri', WEB_URL],
  ['logo_uri', WEB_URL],
  ['policy_uri', WEB_URL],
  ['tos_uri', WEB_URL],
  ['jwks_uri', WEB_URL],
  ['contacts', 'a list of email addresses'],
  ['require_auth_time', 'true or false'],
  ['token_endpoint_auth_signing_alg', TEXT],
  ['request_object_signing_alg', TEXT],
  ['authorization_signed_response_alg', TEXT],
  ['authorization_encrypted_response_alg', TEXT],
]

const noValue = (): boolean => false

/** Each with a test for the value that leaves the feature off. */
const UNSUPPORTED: [Field, (value: unknown) => boolean][] = [
  ['default_max_age', noValue],
  ['id_token_signed_response_alg', noValue],
  ['userinfo_signed_response_alg', noValue],
  ['userinfo_encrypted_response_alg', noValue],
  ['authorization_encrypted_response_enc', noValue],
  ['subject_type', (value) => value === 'public'],
  ['tls_client_certificate_bound_access_tokens', (value) => value === false],
  ['authorization_details_types', (value) => Array.isArray(value) && value.length === 0],
]

/** No value is quoted, as a key may have been pasted into the wrong field. */
export function checkFieldTypes(metadata: JsonObject): Finding[] {
  return EXPECTED.flatMap(([field, expected]) => {
    if (oauthClientMetadataSchema.shape[field].safeParse(metadata[field]).success) return []
    return [problem(`${field} is not ${expected}.`, 'Correct it, or leave the field out.')]
  })
}

export function checkUnsupportedFields(metadata: JsonObject): Finding[] {
  return UNSUPPORTED.flatMap(([field, isOff]) => {
    if (metadata[field] === undefined || isOff(metadata[field])) return []
    return [problem(`${field} asks for something that a PDS does not support.`, 'Remove it.')]
  })
}

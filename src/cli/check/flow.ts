// The rules for how a client gets its tokens, and how it proves who it is.
import { oauthClientMetadataSchema } from '@atproto/oauth-types'
import { quote } from '../show.js'
import { type Finding, note, problem } from './findings.js'
import { isListOfText, type JsonObject, repeatsIn } from './json.js'

const GRANT_TYPES = ['authorization_code', 'refresh_token']
const USUAL_GRANT_TYPES = 'Set it to ["authorization_code", "refresh_token"].'

const NO_REFRESH = note(
  'grant_types lacks "refresh_token", so a session ends with its first access token.',
)
const PUBLIC_CLIENT = note(
  'The reference PDS ends the sessions of a public client after two weeks. An app with a server ' +
    'can be confidential, with a key from: npx atproto-oauth-core key',
)

export function checkGrantTypes(metadata: JsonObject): Finding[] {
  // The default of RFC 7591 §2.
  const { grant_types: types = ['authorization_code'] } = metadata
  if (!isListOfText(types)) {
    return [problem('grant_types is not a list of names.', USUAL_GRANT_TYPES)]
  }
  const unsupported = [...new Set(types)].filter((type) => !GRANT_TYPES.includes(type))
  const causes = [
    ...unsupported.map((type) => `grant_types has ${quote(type)}, which a PDS refuses.`),
    ...repeatsIn(types).map((type) => `grant_types has ${quote(type)} more than once.`),
  ]
  if (!types.includes('authorization_code')) causes.push('grant_types lacks "authorization_code".')
  const findings = causes.map((cause) => problem(cause, USUAL_GRANT_TYPES))
  return types.includes('refresh_token') ? findings : [...findings, NO_REFRESH]
}

export function checkResponseTypes(metadata: JsonObject): Finding[] {
  const parsed = oauthClientMetadataSchema.shape.response_types.safeParse(metadata.response_types)
  if (parsed.data?.includes('code')) return []
  const cause = 'response_types is not a list of known types with "code" among them.'
  return [problem(cause, 'Set it to ["code"].')]
}

export function checkDpop(metadata: JsonObject): Finding[] {
  if (metadata.dpop_bound_access_tokens === true) return []
  return [problem('dpop_bound_access_tokens is not true.', 'Set it to true, without quotes.')]
}

export function checkAuthentication(metadata: JsonObject): Finding[] {
  const method = metadata.token_endpoint_auth_method
  if (method === 'none') return checkPublicClient(metadata)
  if (method === 'private_key_jwt') return checkConfidentialClient(metadata)
  const state = method === undefined ? 'missing' : 'not one that a PDS takes'
  return [
    problem(
      `token_endpoint_auth_method is ${state}.`,
      'Set it to "none" for a public client, or to "private_key_jwt" for one with keys.',
    ),
  ]
}

function checkPublicClient(metadata: JsonObject): Finding[] {
  if (!metadata.token_endpoint_auth_signing_alg) return [PUBLIC_CLIENT]
  return [
    problem(
      'A public client has token_endpoint_auth_signing_alg.',
      'Remove it, or set token_endpoint_auth_method to "private_key_jwt" and publish a key.',
    ),
  ]
}

function checkConfidentialClient(metadata: JsonObject): Finding[] {
  const findings: Finding[] = []
  const algorithm = metadata.token_endpoint_auth_signing_alg
  if (!algorithm) {
    const cause = 'A confidential client lacks token_endpoint_auth_signing_alg.'
    findings.push(problem(cause, 'Set it to "ES256".'))
  } else if (algorithm !== 'ES256') {
    findings.push(
      note('token_endpoint_auth_signing_alg is not "ES256". Other servers may refuse it.'),
    )
  }
  if (metadata.application_type === 'native') {
    const remedy =
      'Set token_endpoint_auth_method to "none". If a server holds the key, set ' +
      'application_type to "web".'
    findings.push(problem('A native client cannot be confidential.', remedy))
  }
  return findings
}

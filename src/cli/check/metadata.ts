// Every rule for a client metadata document that needs no network. Each rule reads the fields as
// they were given, so that one wrong field hides no other problem.
import { checkClientId, checkClientIdMatches, checkClientUri, clientIdUrlOf } from './client-id.js'
import { checkFieldTypes, checkUnsupportedFields } from './fields.js'
import { type ClientSummary, type Finding, problem } from './findings.js'
import { checkAuthentication, checkDpop, checkGrantTypes, checkResponseTypes } from './flow.js'
import { isListOfText, type JsonObject } from './json.js'
import { checkKeyFields, checkNoPrivateKey } from './keys.js'
import { checkRedirectUris } from './redirect-uris.js'
import { checkScope, scopesOf } from './scopes.js'

export const NOT_METADATA = problem(
  'The JSON is not client metadata: it has neither client_id nor redirect_uris.',
  'Check the document whose URL is your client_id.',
)

export function isMetadata(json: JsonObject): boolean {
  return 'client_id' in json || 'redirect_uris' in json
}

export function isConfidential(metadata: JsonObject): boolean {
  return metadata.token_endpoint_auth_method === 'private_key_jwt'
}

/** Without `servedAt`, the document is taken to be served at its client_id. */
export function checkMetadata(metadata: JsonObject, servedAt?: string): Finding[] {
  const { client_id: declaredId } = metadata
  const clientId = servedAt ? new URL(servedAt) : clientIdUrlOf(metadata)
  return [
    ...checkNoPrivateKey(metadata),
    ...(servedAt ? checkClientIdMatches(declaredId, servedAt) : checkClientId(declaredId)),
    ...checkClientUri(metadata, clientId),
    ...checkRedirectUris(metadata, clientId),
    ...checkScope(metadata),
    ...checkGrantTypes(metadata),
    ...checkResponseTypes(metadata),
    ...checkDpop(metadata),
    ...checkAuthentication(metadata),
    ...checkKeyFields(metadata, isConfidential(metadata)),
    ...checkFieldTypes(metadata),
    ...checkUnsupportedFields(metadata),
  ]
}

export function summarize(metadata: JsonObject): ClientSummary {
  return {
    isConfidential: isConfidential(metadata),
    scopes: scopesOf(metadata),
    redirectUris: isListOfText(metadata.redirect_uris) ? metadata.redirect_uris : [],
  }
}

import type { Keyset } from '@atproto/jwk'
import {
  type OAuthClientIdDiscoverable,
  type OAuthClientIdLoopback,
  type OAuthClientMetadata,
  oauthClientIdDiscoverableSchema,
  oauthClientMetadataSchema,
  oauthRedirectUriSchema,
} from '@atproto/oauth-types'
import { printable } from '../errors.js'
import type { Fetch } from '../host/runtime.js'
import { Http } from '../http/http.js'
import { hasAtprotoScope } from '../issuer/token-answer.js'
import { configError } from '../util/config-error.js'
import { isObject } from '../util/encoding.js'
import { checkSigningKeys, publicJwks } from './client-keys.js'
import { checkLoopbackClient } from './loopback-client.js'
import { checkField, metadataError } from './metadata-errors.js'

/** The app's metadata as the client has checked and completed it. */
export type ClientMetadata = OAuthClientMetadata & {
  /** The `https://` URL of this document, or in development a loopback id. */
  client_id: OAuthClientIdDiscoverable | OAuthClientIdLoopback
}

/** The argument of `OAuthClient.fetchMetadata()`. */
export type OAuthClientFetchMetadataOptions = {
  /** The document's `https://` URL. It is fetched even if its host is private. */
  clientId: string
  /** Sends the request. Default: the global `fetch`. */
  fetch?: Fetch
  /** Ends the wait, which otherwise lasts 10 seconds at most. */
  signal?: AbortSignal
}

export async function fetchClientMetadata(
  options: OAuthClientFetchMetadataOptions,
): Promise<OAuthClientMetadata> {
  const { clientId, fetch, signal } = options
  checkDeployedClientId('clientId', clientId)
  const step = `Fetching the client metadata at ${new URL(clientId).host}`
  const http = new Http({ fetch })
  const document = await http.getMetadata(step, clientId, { trusted: true, signal })
  if (document.client_id !== clientId) {
    throw configError(`The document at ${clientId} must give that URL as client_id.`)
  }
  return parseMetadata(document, 'none')
}

/** Fills in what follows from the rest, and refuses now what a server would refuse later. */
export function checkClientMetadata(input: unknown, keyset: Keyset | undefined): ClientMetadata {
  if (!isObject(input)) throw configError('clientMetadata must be an object.')
  const isLoopback = String(input.client_id).startsWith('http:')
  const defaultAuthMethod = keyset && !isLoopback ? 'private_key_jwt' : 'none'
  const metadata = parseMetadata(input, defaultAuthMethod)
  metadata.dpop_bound_access_tokens ??= true
  checkCodeFlow(metadata)

  if (isLoopback) checkLoopbackClient(metadata)
  else checkDeployedClient(metadata)

  const isConfidential = metadata.token_endpoint_auth_method === 'private_key_jwt'
  if (isConfidential) completeConfidentialClient(metadata, keyset)
  else checkPublicClient(metadata)
  return metadata as ClientMetadata
}

/** With the schema that the reference server uses. */
function parseMetadata(
  input: Record<string, unknown>,
  defaultAuthMethod: string,
): OAuthClientMetadata {
  const token_endpoint_auth_method = input.token_endpoint_auth_method ?? defaultAuthMethod
  const fields: Record<string, unknown> = { ...input, token_endpoint_auth_method }
  if (Array.isArray(fields.redirect_uris)) checkRedirectUris(fields.redirect_uris)
  // One by one, as the schema throws on some text that is no URL, without saying where it stood.
  for (const [name, schema] of Object.entries(oauthClientMetadataSchema.shape)) {
    checkField(`clientMetadata.${name}`, schema, fields[name])
  }
  return oauthClientMetadataSchema.parse(fields)
}

function checkRedirectUris(uris: unknown[]): void {
  for (const [index, uri] of uris.entries()) {
    checkRedirectSpelling(String(uri))
    checkField(`clientMetadata.redirect_uris.${index}`, oauthRedirectUriSchema, uri)
  }
}

/** Refuses the two common slips of RFC 8252 §7, and gives the spelling that works. */
function checkRedirectSpelling(uri: string): void {
  const withIpAddress = uri.replace(/^http:\/\/localhost(?=[:/?]|$)/i, 'http://127.0.0.1')
  const withOneSlash = withIpAddress.replace(/^([a-z][\w+-]*\.[\w+.-]*):\/{2,}/i, '$1:/')
  if (withOneSlash === uri) return
  const advice = `Use ${printable(withOneSlash)}`
  throw metadataError(`redirect_uris has ${printable(uri)}, which servers refuse. ${advice}`)
}

function checkCodeFlow({ scope, response_types, grant_types }: OAuthClientMetadata): void {
  if (!hasAtprotoScope(scope)) throw metadataError('scope must include "atproto"')
  if (!response_types.includes('code')) throw metadataError('response_types must include "code"')
  if (!grant_types.includes('authorization_code')) {
    throw metadataError('grant_types must include "authorization_code"')
  }
}

function checkDeployedClient(metadata: OAuthClientMetadata): void {
  if (!metadata.dpop_bound_access_tokens) {
    throw metadataError('dpop_bound_access_tokens must be true')
  }
  checkDeployedClientId('clientMetadata.client_id', metadata.client_id)
}

function checkDeployedClientId(name: string, clientId: unknown): void {
  if (!clientId) throw configError(`${name} is invalid: it is no https:// URL`)
  checkField(name, oauthClientIdDiscoverableSchema, clientId)
}

function checkPublicClient(metadata: OAuthClientMetadata): void {
  if (metadata.token_endpoint_auth_method !== 'none') {
    throw metadataError('token_endpoint_auth_method must be "none" or "private_key_jwt"')
  }
  if (metadata.token_endpoint_auth_signing_alg) {
    throw metadataError('token_endpoint_auth_signing_alg is for "private_key_jwt" only')
  }
}

function completeConfidentialClient(
  metadata: OAuthClientMetadata,
  keyset: Keyset | undefined,
): void {
  if (!keyset) {
    throw metadataError('token_endpoint_auth_method "private_key_jwt" needs the keyset option')
  }
  checkSigningKeys(keyset)
  if (metadata.jwks && metadata.jwks_uri) {
    throw metadataError('jwks and jwks_uri exclude each other')
  }
  metadata.token_endpoint_auth_signing_alg ??= 'ES256'
  if (metadata.jwks_uri) return
  metadata.jwks ??= publicJwks(keyset) as OAuthClientMetadata['jwks']
  checkKeysArePublished(keyset, metadata)
}

function checkKeysArePublished(keyset: Keyset, { jwks }: OAuthClientMetadata): void {
  for (const { kid } of keyset.list({ usage: 'sign' })) {
    const isPublished = jwks?.keys.some((key) => key.kid === kid && !key.revoked)
    if (kid && !isPublished) {
      throw metadataError(`jwks lacks the key "${kid}". Leave jwks out to have it filled in`)
    }
  }
}

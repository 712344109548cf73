import type { Keyset } from '@atproto/jwk'
import type {
  OAuthClientIdDiscoverable,
  OAuthClientIdLoopback,
  OAuthClientMetadata,
} from '@atproto/oauth-types'
import { isRegisteredRedirect } from '../authorization/redirect-uri.js'
import { printable } from '../errors.js'
import type { Fetch } from '../host/runtime.js'
import { Http } from '../http/http.js'
import { hasAtprotoScope } from '../issuer/token-answer.js'
import { configError } from '../util/config-error.js'
import { isObject } from '../util/encoding.js'
import { checkSigningKeys, publicJwks } from './client-keys.js'
import { clientIdFault, redirectUriFault, scopeFault } from './client-uris.js'
import { metadataSchema } from './metadata-schema.js'

export type ClientMetadata = OAuthClientMetadata & {
  client_id: OAuthClientIdDiscoverable | OAuthClientIdLoopback
}

export type OAuthClientFetchMetadataOptions = {
  clientId: string
  fetch?: Fetch
  signal?: AbortSignal
}

export async function fetchClientMetadata(
  options: OAuthClientFetchMetadataOptions,
): Promise<OAuthClientMetadata> {
  const { clientId, fetch, signal } = options
  checkClientId('clientId', clientId)
  const step = `Fetching the client metadata at ${new URL(clientId).host}`
  const document = await new Http({ fetch }).getMetadata(step, clientId, { trusted: true, signal })
  if (document.client_id !== clientId)
    throw configError(`The document at ${clientId} must give that URL as client_id.`)
  return parseMetadata(document, 'none')
}

/** Fills in what follows from the rest, and refuses what a server would refuse later and less clearly. */
export function checkClientMetadata(input: unknown, keyset: Keyset | undefined): ClientMetadata {
  const isLoopback = isObject(input) && String(input.client_id).startsWith('http:')
  const metadata = parseMetadata(input, keyset && !isLoopback ? 'private_key_jwt' : 'none')
  metadata.dpop_bound_access_tokens ??= true
  need(hasAtprotoScope(metadata.scope), 'scope must include "atproto"')
  need(metadata.response_types.includes('code'), 'response_types must include "code"')
  need(
    metadata.grant_types.includes('authorization_code'),
    'grant_types must include "authorization_code"',
  )
  need(metadata.dpop_bound_access_tokens || isLoopback, 'dpop_bound_access_tokens must be true')

  if (isLoopback) checkLoopback(metadata)
  else checkClientId('clientMetadata.client_id', metadata.client_id)

  if (metadata.token_endpoint_auth_method === 'private_key_jwt')
    completeConfidential(metadata, keyset)
  else {
    need(
      metadata.token_endpoint_auth_method === 'none',
      'token_endpoint_auth_method must be "none" or "private_key_jwt"',
    )
    need(
      !metadata.token_endpoint_auth_signing_alg,
      'token_endpoint_auth_signing_alg is for "private_key_jwt" only',
    )
  }
  return metadata as ClientMetadata
}

function parseMetadata(input: unknown, defaultAuthMethod: string): OAuthClientMetadata {
  if (!isObject(input)) throw configError('clientMetadata must be an object.')
  if (Array.isArray(input.redirect_uris))
    for (const uri of input.redirect_uris) checkRedirectSpelling(String(uri))
  const token_endpoint_auth_method = input.token_endpoint_auth_method ?? defaultAuthMethod
  const { data, error } = metadataSchema.safeParse({ ...input, token_endpoint_auth_method })
  if (data) return data
  const { path = [], message = '' } = error?.issues[0] ?? {}
  throw invalid(['clientMetadata', ...path].join('.'), message)
}

function checkClientId(name: string, clientId: unknown): void {
  const fault = clientIdFault(typeof clientId === 'string' ? clientId : '')
  if (fault) throw invalid(name, fault)
}

// The two common slips of RFC 8252 §7, with the spelling that works.
function checkRedirectSpelling(uri: string): void {
  const right = uri
    .replace(/^http:\/\/localhost(?=[:/?]|$)/i, 'http://127.0.0.1')
    .replace(/^([a-z][\w+-]*\.[\w+.-]*):\/{2,}/i, '$1:/')
  need(
    right === uri,
    `redirect_uris has ${printable(uri)}, which servers refuse. Use ${printable(right)}`,
  )
}

// A server builds a loopback client's metadata from the id alone, so the id must allow a sign-in with the defaults.
function checkLoopback({ client_id = '', scope = '', redirect_uris }: OAuthClientMetadata): void {
  const [redirectUri] = redirect_uris
  need(
    isLoopbackRedirect(redirectUri),
    'redirect_uris must be on http://127.0.0.1 or http://[::1], unless client_id is an https:// URL',
  )
  const right = new URLSearchParams({ scope })
  for (const uri of redirect_uris.filter(isLoopbackRedirect)) right.append('redirect_uri', uri)
  need(
    carries(client_id, scope, redirectUri),
    `client_id must be http://localhost, carrying the scope and redirect_uris. Use http://localhost?${right}`,
  )
}

function carries(clientId: string, scope: string, redirectUri: string): boolean {
  const match = /^http:\/\/localhost\/?(?:\?([^#]*))?$/.exec(clientId)
  const query = new URLSearchParams(match?.[1])
  const carried = query.get('scope') ?? 'atproto'
  const uris = query.getAll('redirect_uri')
  const hasNothingElse = [...query].length === uris.length + Number(query.has('scope'))
  return (
    Boolean(match && hasNothingElse && !scopeFault(carried)) &&
    uris.every(isLoopbackRedirect) &&
    scope.split(' ').every((value) => carried.split(' ').includes(value)) &&
    isRegisteredRedirect(
      redirectUri,
      uris.length > 0 ? uris : ['http://127.0.0.1/', 'http://[::1]/'],
    )
  )
}

function isLoopbackRedirect(uri: string): boolean {
  return uri.startsWith('http:') && !redirectUriFault(uri)
}

function completeConfidential(metadata: OAuthClientMetadata, keyset: Keyset | undefined): void {
  need(keyset, 'token_endpoint_auth_method "private_key_jwt" needs the keyset option')
  checkSigningKeys(keyset)
  need(!(metadata.jwks && metadata.jwks_uri), 'jwks and jwks_uri exclude each other')
  metadata.token_endpoint_auth_signing_alg ??= 'ES256'
  if (metadata.jwks_uri) return
  metadata.jwks ??= publicJwks(keyset) as OAuthClientMetadata['jwks']
  for (const { kid } of keyset.list({ usage: 'sign' })) {
    const isPublished = metadata.jwks?.keys.some(
      (published) => published.kid === kid && !published.revoked,
    )
    need(isPublished || !kid, `jwks lacks the key "${kid}". Leave jwks out to have it filled in`)
  }
}

function need(condition: unknown, fault: string): asserts condition {
  if (!condition) throw configError(`clientMetadata.${fault}`)
}

function invalid(name: string, fault: string): Error {
  return configError(`${name} is invalid: ${printable(fault)}`)
}

// A client in development. A server fetches no metadata for it, but reads that from its id.
import { type OAuthClientMetadata, parseAtprotoLoopbackClientId } from '@atproto/oauth-types'
import { isRegisteredRedirect } from '../authorization/redirect-uri.js'
import { metadataError } from './metadata-errors.js'

/** The id must allow a sign-in with the metadata's scope and its first redirect URI. */
export function checkLoopbackClient(metadata: OAuthClientMetadata): void {
  const { client_id = '', scope = '', redirect_uris } = metadata
  const [redirectUri] = redirect_uris
  if (!isLoopbackRedirect(redirectUri)) {
    const rule = 'redirect_uris must be on http://127.0.0.1 or http://[::1]'
    throw metadataError(`${rule}, unless client_id is an https:// URL`)
  }
  if (!allowsSignIn(client_id, scope, redirectUri)) {
    const rule = 'client_id must be http://localhost, carrying the scope and redirect_uris'
    throw metadataError(`${rule}. Use ${clientIdFor(scope, redirect_uris)}`)
  }
}

/** The schema has already refused http:// on any other host. */
function isLoopbackRedirect(uri: string): boolean {
  return uri.startsWith('http:')
}

function allowsSignIn(clientId: string, scope: string, redirectUri: string): boolean {
  try {
    const carried = parseAtprotoLoopbackClientId(clientId)
    const carriedScopes = carried.scope.split(' ')
    const carriesScope = scope.split(' ').every((value) => carriedScopes.includes(value))
    return carriesScope && isRegisteredRedirect(redirectUri, carried.redirect_uris)
  } catch {
    return false
  }
}

// Not buildAtprotoLoopbackClientId(), which drops the query where URLSearchParams has no `size`.
function clientIdFor(scope: string, redirectUris: string[]): string {
  const query = new URLSearchParams({ scope })
  for (const uri of redirectUris.filter(isLoopbackRedirect)) query.append('redirect_uri', uri)
  return `http://localhost?${query}`
}

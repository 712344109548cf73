// An app on browser wrapper 0.3 that gives its metadata a type. An object literal in its place would compile.
import { BrowserOAuthClient, type OAuthClientMetadataInput } from '@atproto/oauth-client-browser'

export function createClient(clientMetadata: OAuthClientMetadataInput): BrowserOAuthClient {
  return new BrowserOAuthClient({ clientMetadata, handleResolver: 'https://example.com' })
}

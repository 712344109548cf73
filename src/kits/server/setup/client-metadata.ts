import { buildAtprotoLoopbackClientId, type OAuthClientMetadataInput } from '@atproto/oauth-types'
import type { AppScopes } from './app-scopes.js'
import type { AuthOptions } from './options.js'
import type { Site } from './site.js'

export type BuiltMetadata = OAuthClientMetadataInput & { client_id: string }

/** `OAuthClient` adds what follows from the keys. */
export function buildMetadata(site: Site, scopes: AppScopes, options: AuthOptions): BuiltMetadata {
  const { isDevelopment } = site
  const scope = scopes.baseWith(scopes.optional).join(' ')
  const furtherRedirects = options.metadata?.redirect_uris ?? []
  const redirect_uris: [string, ...string[]] = [site.urlOf('callback'), ...furtherRedirects]
  return {
    ...(!isDevelopment && { client_uri: site.origin + site.base }),
    application_type: isDevelopment ? 'native' : 'web',
    grant_types: ['authorization_code', 'refresh_token'],
    ...options.metadata,
    client_id: isDevelopment
      ? buildAtprotoLoopbackClientId({ scope, redirect_uris })
      : site.urlOf('metadata'),
    redirect_uris,
    scope,
  }
}

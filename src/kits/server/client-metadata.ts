import { buildAtprotoLoopbackClientId, type OAuthClientMetadataInput } from '@atproto/oauth-types'
import { joinScopes } from '../../authorization/scopes.js'
import { configError } from '../../util/config-error.js'
import type { AuthOptions } from './options.js'
import { PATHS, type Site } from './site.js'

export type BuiltMetadata = OAuthClientMetadataInput & { client_id: string }

/** `OAuthClient` adds what follows from the keys. */
export function buildMetadata(site: Site, options: AuthOptions): BuiltMetadata {
  const { origin, isDevelopment } = site
  const scope = joinScopes(options.scope ?? 'atproto')
  if (!scope.split(' ').includes('atproto')) throw configError('scope must include "atproto".')
  const furtherRedirects = options.metadata?.redirect_uris ?? []
  const redirect_uris: [string, ...string[]] = [origin + PATHS.callback, ...furtherRedirects]
  return {
    ...(!isDevelopment && { client_uri: origin }),
    application_type: isDevelopment ? 'native' : 'web',
    grant_types: ['authorization_code', 'refresh_token'],
    ...options.metadata,
    client_id: isDevelopment
      ? buildAtprotoLoopbackClientId({ scope, redirect_uris })
      : origin + PATHS.metadata,
    redirect_uris,
    scope,
  }
}

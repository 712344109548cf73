import { buildAtprotoLoopbackClientId, type OAuthClientMetadataInput } from '@atproto/oauth-types'
import { joinScopes } from '../../authorization/scopes.js'
import { configError } from '../../util/config-error.js'
import type { AuthOptions } from './options.js'
import { PATHS, type Site } from './site.js'

export type BuiltMetadata = OAuthClientMetadataInput & { client_id: string }

/** `OAuthClient` adds what follows from the keys. */
export function buildMetadata(
  { origin, isDevelopment }: Site,
  options: AuthOptions,
): BuiltMetadata {
  const scope = joinScopes(options.scope ?? 'atproto')
  if (!scope.split(' ').includes('atproto')) throw configError('scope must include "atproto".')
  const redirect_uris: [string, ...string[]] = [
    origin + PATHS.callback,
    ...(options.metadata?.redirect_uris ?? []),
  ]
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

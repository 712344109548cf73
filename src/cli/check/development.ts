// A client_id of http://localhost has no document: a PDS makes one from its query.
// https://atproto.com/specs/oauth#localhost-client-development
import { atprotoLoopbackClientMetadata } from '@atproto/oauth-types'
import { type Finding, note, problem, type Report } from './findings.js'
import { summarize } from './metadata.js'
import { checkRedirectUris } from './redirect-uris.js'
import { checkScope } from './scopes.js'

const ONLY_THIS_MACHINE = note(
  'This is a development client_id. A PDS fetches nothing for it, and sends people back to ' +
    'their own machine. A deployed app needs an https:// client_id.',
)

export function isDevelopmentClientId(clientId: unknown): clientId is string {
  return typeof clientId === 'string' && /^http:\/\/localhost(?:$|[/?#:])/.test(clientId)
}

export function checkDevelopmentClientId(clientId: string): Report {
  const checked = [clientId]
  const metadata = metadataOf(clientId)
  if (!metadata) return { checked, findings: [malformed(), ONLY_THIS_MACHINE] }
  const findings = [...checkScope(metadata), ...checkRedirectUris(metadata), ONLY_THIS_MACHINE]
  return { checked, findings, client: summarize(metadata) }
}

function metadataOf(clientId: string): Record<string, unknown> | undefined {
  try {
    return atprotoLoopbackClientMetadata(clientId)
  } catch {
    return undefined
  }
}

function malformed(): Finding {
  return problem(
    'The development client_id is malformed.',
    'Write http://localhost with no port or path. Its query may hold one scope, which includes ' +
      'atproto, and redirect_uri values on http://127.0.0.1 or http://[::1].',
  )
}

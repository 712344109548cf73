// The rules for client_id, and for client_uri, which must go with it.
import { isLocalHostname, webUriSchema } from '@atproto/oauth-types'
import { quote } from '../show.js'
import { checkFetchable } from './addresses.js'
import { type Finding, problem } from './findings.js'
import type { JsonObject } from './json.js'

export function clientIdUrlOf({ client_id: clientId }: JsonObject): URL | undefined {
  return typeof clientId === 'string' && URL.canParse(clientId) ? new URL(clientId) : undefined
}

export function checkClientId(clientId: unknown): Finding[] {
  if (typeof clientId !== 'string' || !URL.canParse(clientId)) {
    const remedy = 'Set it to the whole https:// URL at which this document is served.'
    return [problem('client_id is missing, or is not a URL.', remedy)]
  }
  const url = new URL(clientId)
  const findings = checkFetchable('client_id', url)
  if (url.hash) {
    findings.push(problem('client_id has a fragment.', 'Remove the # and what follows.'))
  }
  if (url.pathname.endsWith('/')) {
    const remedy = 'End it with the name of the document, such as /oauth-client-metadata.json.'
    findings.push(problem('client_id has no path, or ends with a slash.', remedy))
  } else if (url.href !== clientId) {
    // A PDS compares the text with the URL that it fetched, which is in this form.
    findings.push(problem('client_id is not in its normal form.', `Write ${quote(url.href)}.`))
  }
  return findings
}

export function checkClientIdMatches(clientId: unknown, servedAt: string): Finding[] {
  if (clientId === servedAt) return []
  const remedy = `Set it to exactly ${quote(servedAt)}.`
  if (typeof clientId !== 'string') {
    return [problem('client_id is missing, or is not text.', remedy)]
  }
  return [
    problem(
      `client_id is ${quote(clientId)}, which differs from the URL of the document.`,
      `${remedy} With createAuth(), correct origin. If the client_id is right, check that URL.`,
    ),
  ]
}

export function checkClientUri(metadata: JsonObject, clientId: URL | undefined): Finding[] {
  // One that is no URL at all is reported with the other fields.
  const parsed = webUriSchema.safeParse(metadata.client_uri)
  if (!parsed.success) return []
  const url = new URL(parsed.data)
  const home = clientId ? quote(clientId.origin) : "your app's origin"
  const remedy = `Set it to ${home}, or leave it out.`
  if (isLocalHostname(url.hostname)) return [problem('client_uri is on no public name.', remedy)]
  if (!clientId) return []
  if (url.origin !== clientId.origin) {
    return [problem('client_uri is on another origin than client_id.', remedy)]
  }
  if (!isAtOrUnder(clientId.pathname, url.pathname)) {
    return [
      problem('client_id is not under the path of client_uri.', `Shorten client_uri. ${remedy}`),
    ]
  }
  return []
}

function isAtOrUnder(path: string, parent: string): boolean {
  return path === parent || path.startsWith(parent.replace(/\/?$/, '/'))
}

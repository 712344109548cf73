// The rules for redirect_uris. https://atproto.com/specs/oauth#authorization-requests
import { isLocalHostname, isLoopbackHost, oauthRedirectUriSchema } from '@atproto/oauth-types'
import { quote } from '../show.js'
import { type Finding, problem } from './findings.js'
import { isListOfText, type JsonObject } from './json.js'

interface Client {
  isNative: boolean
  /** The one custom scheme that it may use, with its colon. Unknown without a client_id. */
  ownScheme: string | undefined
}

type Refusal = [reason: string, remedy: string]

const USE_HTTPS = "Use an https:// URL on your app's public domain name."

export function checkRedirectUris(metadata: JsonObject, clientId?: URL): Finding[] {
  const uris = metadata.redirect_uris
  if (!isListOfText(uris) || uris.length === 0) {
    const remedy = 'Set it to a list with the URL of your callback, in square brackets.'
    return [problem('redirect_uris is missing, empty or not a list of URLs.', remedy)]
  }
  const client = {
    isNative: metadata.application_type === 'native',
    ownScheme: clientId && `${clientId.hostname.split('.').reverse().join('.')}:`,
  }
  return uris.flatMap((uri) => {
    const refusals = whyRefused(uri, client)
    return refusals.map(([reason, remedy]) =>
      problem(`The redirect URI ${quote(uri)} ${reason}.`, remedy),
    )
  })
}

function whyRefused(uri: string, client: Client): Refusal[] {
  if (!URL.canParse(uri)) return [['is not a whole URL', USE_HTTPS]]
  const url = new URL(uri)
  const refusals = whyTargetIsRefused(url, client)
  if (url.username || url.password) refusals.push(['holds a user name or password', 'Remove them.'])
  if (refusals.length === 0 && !oauthRedirectUriSchema.safeParse(uri).success) {
    const remedy = 'Begin it with its scheme in lower case, such as https://, and a public name.'
    refusals.push(['is not written as a PDS expects', remedy])
  }
  return refusals
}

function whyTargetIsRefused(url: URL, client: Client): Refusal[] {
  if (url.protocol !== 'http:' && url.protocol !== 'https:') return whySchemeIsRefused(url, client)
  if (isLoopbackHost(url.hostname)) return whyLoopbackIsRefused(url, client)
  if (url.protocol === 'http:') return [['uses http://', USE_HTTPS]]
  return isLocalHostname(url.hostname) ? [['is on no public name', USE_HTTPS]] : []
}

// RFC 8252 §7.3 and §8.3.
function whyLoopbackIsRefused(url: URL, { isNative }: Client): Refusal[] {
  if (!isNative) {
    const remedy =
      'Remove it, and develop with an http://localhost client_id. For a desktop app, set ' +
      'application_type to "native" and use http://127.0.0.1.'
    return [['is a loopback address, which only a native client may use', remedy]]
  }
  const remedy = 'Begin it with http://127.0.0.1.'
  if (url.hostname === 'localhost') return [['uses the name localhost', remedy]]
  return url.protocol === 'https:' ? [['uses https:// on a loopback address', remedy]] : []
}

// RFC 8252 §7.1.
function whySchemeIsRefused(url: URL, { isNative, ownScheme }: Client): Refusal[] {
  const refusals: Refusal[] = []
  const example = quote(`${ownScheme ?? 'com.example.app:'}/callback`)
  if (!isNative) {
    const remedy = 'Set application_type to "native", or use an https:// URL.'
    refusals.push(['has a custom scheme, which only a native client may use', remedy])
  }
  if (ownScheme && url.protocol !== ownScheme) {
    refusals.push([
      "has a scheme that is not the client_id's host reversed",
      `Write it as ${example}.`,
    ])
  }
  if (url.href.startsWith(`${url.protocol}//`)) {
    refusals.push(['has two slashes after its scheme', `Write one, as in ${example}.`])
  }
  return refusals
}

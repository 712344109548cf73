// The HTTPS half of resolving a handle. The host is a stranger's, and so is each redirect.

import { OAuthError } from '../../../errors.js'
import type { Fetch } from '../../../host/runtime.js'
import { parseUrl } from '../../../util/encoding.js'
import { type AddressPolicy, checkAddress } from '../../../util/guards/address.js'
import { callFetch } from '../../../util/guards/network.js'
import { ignore } from '../../../util/waiting.js'
import { readBody } from '../http/body.js'
import { askSystem, type Dns, findAddresses, isAbsent } from './dns.js'
import { fetchTakesDispatcher } from './node-builtins.js'

export interface HandleNetwork {
  dns: Dns
  /** It checks where a name leads. */
  fetch: Fetch
  policy: AddressPolicy
}

// The handle specification allows "a reasonable number" of them.
const MAX_REDIRECTS = 3
const REDIRECT_STATUSES = [301, 302, 303, 307, 308]
const MAX_DID_BYTES = 4096

/** The body at a handle's `/.well-known/atproto-did`, if it has one. Throws if nobody can tell. */
export async function fetchWellKnownDid(
  network: HandleNetwork,
  firstUrl: URL,
  signal: AbortSignal,
): Promise<Uint8Array<ArrayBuffer> | undefined> {
  let url: URL | undefined = firstUrl
  for (let redirects = 0; url && redirects <= MAX_REDIRECTS; redirects++) {
    const send = redirects === 0 ? fetchIfHostExists : followRedirect
    const response = await send(network, url, signal)
    if (!response) return undefined
    const { status } = response
    if (status === 200) return readBody(response, MAX_DID_BYTES)
    response.body?.cancel().catch(ignore)
    if (isOutage(status)) throw new Error(`${url.origin} answered ${status}.`)
    url = redirectTarget(response, url)
  }
  return undefined
}

/** 501 is what some servers say of any path that they lack. */
function isOutage(status: number): boolean {
  return status === 429 || (status >= 500 && status !== 501)
}

async function fetchIfHostExists(
  { dns, fetch }: HandleNetwork,
  url: URL,
  signal: AbortSignal,
): Promise<Response | undefined> {
  try {
    return await callFetch(fetch, url, { signal })
  } catch (error) {
    if (signal.aborted || error instanceof OAuthError) throw error
    // Each runtime words an unknown host in its own way, so DNS is asked.
    if (await isUnknownHost(dns, url.hostname)) return undefined
    throw error
  }
}

/**
 * A redirect that may not be followed counts as no file, and not as an error: parked domains send
 * every path to an http:// page, and the name may still be a server's.
 */
async function followRedirect(
  network: HandleNetwork,
  url: URL,
  signal: AbortSignal,
): Promise<Response | undefined> {
  try {
    checkAddress(url, network.policy, 'A redirect')
    return await fetchIfHostExists(network, url, signal)
  } catch (error) {
    if (error instanceof OAuthError && error.code === 'address_refused') return undefined
    throw error
  }
}

function isUnknownHost(dns: Dns, hostname: string): Promise<boolean> {
  // Bun and Deno have just asked the system anyway, and Deno's own resolver reports a name server's
  // failure as "no such name".
  const lookUp = fetchTakesDispatcher() ? findAddresses : askSystem
  return lookUp(dns, hostname).then(() => false, isAbsent)
}

function redirectTarget(response: Response, from: URL): URL | undefined {
  const location = response.headers.get('location')
  if (!location || !REDIRECT_STATUSES.includes(response.status)) return undefined
  return parseUrl(location, from.href)
}

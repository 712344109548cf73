import { AtprotoHandleResolver } from '@atproto-labs/handle-resolver'
import type { HandleResolver } from '../../../discovery/resolvers.js'
import type { Fetch } from '../../../host/runtime.js'
import { asOAuthError } from '../../../util/guards/safe-cause.js'
import { abortable, ignore, withDeadline } from '../../../util/waiting.js'
import { urlOf } from './address-guard.js'
import { type Dns, isAbsent } from './dns.js'
import { fetchWellKnownDid, type HandleNetwork } from './well-known-did.js'

type Sources = ConstructorParameters<typeof AtprotoHandleResolver>[0]
type Lookup = Promise<string | null>

// Where both know the handle, DNS wins. This is how long a DID from HTTPS waits for it.
const DNS_GRACE_MS = 1000

/**
 * Asks DNS and HTTPS side by side. `AtprotoHandleResolver` waits for DNS however long it takes, and
 * reads a failure as "no such handle", so each half gets a resolver of its own, and failures are
 * noted on the way.
 */
export function createHandleResolver(network: HandleNetwork): HandleResolver {
  return {
    async resolve(handle, { signal } = {}) {
      const stop = new AbortController()
      let failure: unknown
      const noteFailure = (error: unknown): null => {
        failure ??= error
        return null
      }
      const resolveTxt = (name: string): Promise<string[] | null> =>
        readTxt(network.dns, name).catch(noteFailure)
      const fetchDid: Fetch = async (input) => {
        const body = await fetchWellKnownDid(network, urlOf(input), stop.signal).catch(noteFailure)
        return body ? new Response(body) : notFound()
      }
      const ask = (sources: Sources): Lookup => {
        const resolver = new AtprotoHandleResolver(sources)
        return resolver.resolve(handle, { signal: stop.signal }).catch(noteFailure)
      }

      const byDns = ask({ resolveTxt, fetch: async () => notFound() })
      const byHttps = ask({ resolveTxt: async () => null, fetch: fetchDid })
      const found = abortable(signal, () => preferDns(byDns, byHttps))
      const did = await found.finally(() => stop.abort())
      if (did || !failure) return did
      const message = `Resolving ${handle} got no answer. Try again.`
      throw asOAuthError(failure, 'resolver_failed', message)
    },
  }
}

async function readTxt(dns: Dns, name: string): Promise<string[] | null> {
  try {
    const records = await dns.promises.resolveTxt(name)
    return records.map((chunks) => chunks.join(''))
  } catch (error) {
    if (isAbsent(error)) return null
    throw error
  }
}

function preferDns(byDns: Lookup, byHttps: Lookup): Lookup {
  const ifDnsEndsFirst = byDns.then((did) => did ?? byHttps)
  const ifHttpsEndsFirst = byHttps.then(async (did) => {
    if (!did) return byDns
    const grace = { ms: DNS_GRACE_MS, step: 'DNS' }
    const lateDid = await withDeadline(grace, () => byDns).catch(ignore)
    return lateDid ?? did
  })
  return Promise.race([ifDnsEndsFirst, ifHttpsEndsFirst])
}

function notFound(): Response {
  return new Response(null, { status: 404 })
}

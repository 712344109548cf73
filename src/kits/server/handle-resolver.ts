import { AtprotoHandleResolver } from '@atproto-labs/handle-resolver'
import type { HandleResolver } from '../../discovery/resolvers.js'
import { OAuthError } from '../../errors.js'
import type { Fetch } from '../../host/runtime.js'
import { abortable, ignore, withDeadline } from '../../util/waiting.js'
import { readBody } from './form.js'
import { type Dns, isAbsent, lookUp } from './node-builtins.js'

// Where both answer, DNS wins. This is how long a found HTTPS answer waits for it.
const DNS_GRACE_MS = 1000
const MAX_DID_BYTES = 4096

const notFound = (): Response => new Response(null, { status: 404 })

/**
 * Asks DNS and HTTPS side by side. `AtprotoHandleResolver` waits for DNS however long it takes, and reads a failure
 * as "no such handle", so each half gets a resolver of its own, and failures are noted on the way.
 */
export function createHandleResolver(dns: Dns, fetch: Fetch): HandleResolver {
  return {
    async resolve(handle, { signal } = {}) {
      let failure: unknown
      const fail = (error: unknown): null => {
        failure ??= error
        return null
      }
      const resolveTxt = (name: string): Promise<string[] | null> =>
        dns.promises.resolveTxt(name).then(
          (records) => records.map((chunks) => chunks.join('')),
          (error: unknown) => (isAbsent(error) ? null : fail(error)),
        )
      const fetchDid: Fetch = async (url, init) => {
        try {
          // No redirect is followed and the body is bounded, as the host is a stranger's.
          const response = await fetch(String(url), { redirect: 'manual', signal: init?.signal })
          const { status } = response
          const body = await readBody(response, MAX_DID_BYTES)
          if (status === 200 && body) return new Response(body)
          if (status >= 500 || status === 429) fail(new Error(`${url} answered ${status}.`))
        } catch (error) {
          // Each runtime words an unknown host in its own way, so DNS is asked.
          if (!init?.signal?.aborted && !(await lookUp(dns, handle).then(ignore, isAbsent)))
            fail(error)
        }
        return notFound()
      }

      const stop = new AbortController()
      const ask = (
        half: ConstructorParameters<typeof AtprotoHandleResolver>[0],
      ): Promise<string | null> =>
        new AtprotoHandleResolver(half).resolve(handle, { signal: stop.signal }).catch(fail)
      const byDns = ask({ resolveTxt, fetch: async () => notFound() })
      const byHttps = ask({ resolveTxt: async () => null, fetch: fetchDid })
      const briefly = (): Promise<string | null | undefined> =>
        withDeadline({ ms: DNS_GRACE_MS, step: 'DNS' }, () => byDns).catch(ignore)
      const did = await abortable(signal, () =>
        Promise.race([
          byDns.then((found) => found ?? byHttps),
          byHttps.then(async (found) => (found ? ((await briefly()) ?? found) : byDns)),
        ]),
      ).finally(() => stop.abort())

      if (did || !failure) return did
      if (failure instanceof OAuthError) throw failure
      throw new OAuthError('resolver_failed', `Resolving ${handle} got no answer. Try again.`, {
        cause: failure,
      })
    },
  }
}

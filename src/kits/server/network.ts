import type { OAuthClientOptions } from '../../client/options.js'
import type { Fetch } from '../../host/runtime.js'
import { configError } from '../../util/config-error.js'
import { parseUrl } from '../../util/encoding.js'
import { guardFetch } from './address-guard.js'
import { createHandleResolver } from './handle-resolver.js'
import { hostDns } from './node-builtins.js'
import type { AuthOptions } from './options.js'

/** What a host with DNS adds to the client: the look-up of handles, and the check of where a name leads. */
export function networkOptions(
  options: AuthOptions,
): Pick<OAuthClientOptions, 'fetch' | 'handleResolver'> {
  const { handleResolver, identityResolver, plcDirectoryUrl } = options
  const dns = hostDns()
  if (!dns) {
    if (handleResolver || identityResolver) return { fetch: options.fetch, handleResolver }
    throw configError(
      'This runtime cannot resolve handles itself. Set handleResolver to a service that you trust.',
    )
  }
  const allowPrivate = Boolean(options.allowHttp || options.allowPrivateHosts)
  const trusted = [handleResolver, plcDirectoryUrl].flatMap((url) =>
    typeof url === 'string' || url instanceof URL ? (parseUrl(url)?.origin ?? []) : [],
  )
  const fetch = allowPrivate ? options.fetch : guardFetch(dns, options.fetch, trusted)
  const send: Fetch = (input, init) => (fetch ?? globalThis.fetch)(input, init)
  return { fetch, handleResolver: handleResolver || createHandleResolver(dns, send) }
}

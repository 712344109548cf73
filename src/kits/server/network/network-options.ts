import type { OAuthClientOptions } from '../../../client/options.js'
import type { Fetch } from '../../../host/runtime.js'
import { configError } from '../../../util/config-error.js'
import { parseUrl } from '../../../util/encoding.js'
import type { AuthOptions } from '../setup/options.js'
import { guardFetch, urlOf } from './address-guard.js'
import { createHandleResolver } from './handle-resolver.js'
import { hostDns } from './node-builtins.js'

type NetworkOptions = Pick<OAuthClientOptions, 'fetch' | 'handleResolver'>

/** What a host with DNS adds: the look-up of handles, and the check of where a name leads. */
export function networkOptions(options: AuthOptions): NetworkOptions {
  const { handleResolver, identityResolver, allowHttp, allowPrivateHosts } = options
  const dns = hostDns()
  if (!dns) {
    if (handleResolver || identityResolver) return { fetch: options.fetch, handleResolver }
    throw configError(
      'This runtime cannot resolve handles itself. Set handleResolver to a service that you trust.',
    )
  }
  const plain: Fetch = (input, init) => (options.fetch ?? globalThis.fetch)(input, init)
  const guarded = allowHttp || allowPrivateHosts ? plain : guardFetch(dns, options.fetch)
  const policy = { allowHttp, allowPrivateHosts }
  const trusted = trustedOrigins(options)
  return {
    fetch: (input, init) => (trusted.includes(urlOf(input).origin) ? plain : guarded)(input, init),
    // No origin is trusted here, or a handle's redirect could reach any path of it.
    handleResolver: handleResolver || createHandleResolver({ dns, fetch: guarded, policy }),
  }
}

/** The services that the app itself configured, which may be private. */
function trustedOrigins({ handleResolver, plcDirectoryUrl }: AuthOptions): string[] {
  return [handleResolver, plcDirectoryUrl].flatMap((url) =>
    typeof url === 'string' || url instanceof URL ? (parseUrl(url)?.origin ?? []) : [],
  )
}

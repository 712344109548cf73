import { OAuthError } from '../errors.js'
import type { DigestAlgorithm, RuntimeImplementation, RuntimeLock } from '../host/runtime.js'
import { checkOptionNames } from '../util/option-names.js'
import { hostDigest } from './host-crypto.js'
import { WebKey } from './web-key.js'

/** What `createWebRuntime()` takes. A database's stores can be passed whole. */
export interface WebRuntimeOptions {
  /**
   * The lock of the stores, which processes that share them need. Default: Web Locks where the host
   * has them, which reach a site's tabs and no other process; else `requestLocalLock`.
   */
  requestLock?: RuntimeLock
}

/**
 * The runtime for any host with WebCrypto. It makes extractable `WebKey`s.
 *
 * @throws `config_invalid` where WebCrypto is missing, as on a page that is served over plain HTTP.
 * @example
 * ```ts
 * const { requestLock, ...stores } = sqliteStores(new DatabaseSync('auth.db'))
 * const options = { ...stores, runtimeImplementation: createWebRuntime({ requestLock }) }
 * ```
 */
export function createWebRuntime(options: WebRuntimeOptions = {}): RuntimeImplementation {
  // Beside a lock other names do no harm, so a database's stores can be passed whole.
  if (!options?.requestLock) checkOptionNames(options, ['requestLock'])
  if (!globalThis.crypto?.subtle) {
    const advice = 'Serve the page over HTTPS, or supply your own runtimeImplementation.'
    throw new OAuthError('config_invalid', `This host has no WebCrypto. ${advice}`)
  }
  return {
    createKey: (algs) => WebKey.generate(algs),
    getRandomValues: (length) => crypto.getRandomValues(new Uint8Array(length)),
    digest,
    requestLock: options.requestLock ?? webLock(),
  }
}

async function digest(
  data: Uint8Array<ArrayBuffer>,
  { name }: DigestAlgorithm,
): Promise<Uint8Array> {
  const hash = hostDigest(name, data) ?? (await crypto.subtle.digest(`SHA-${name.slice(3)}`, data))
  return new Uint8Array(hash)
}

function webLock(): RuntimeLock | undefined {
  const locks = globalThis.navigator?.locks
  return locks && (async (name, fn) => await locks.request(name, async () => await fn()))
}

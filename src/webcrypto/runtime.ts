import { OAuthError } from '../errors.js'
import type { DigestAlgorithm, RuntimeImplementation, RuntimeLock } from '../host/runtime.js'
import { checkOptionNames } from '../util/option-names.js'
import { hostDigest } from './host-crypto.js'
import { WebKey } from './web-key.js'

export interface WebRuntimeOptions {
  /** Default: Web Locks where the host has them, else a lock within this process. */
  requestLock?: RuntimeLock
}

/** The runtime for any host with WebCrypto. */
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

import type { Key } from '@atproto/jwk'
import { base64url, utf8 } from '../util/encoding.js'
import { asOAuthError, safeCause } from '../util/guards/safe-cause.js'
import type { Awaitable } from '../util/key-value.js'

export type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>
export type DigestAlgorithm = { name: 'sha256' | 'sha384' | 'sha512' }
export type RuntimeKeyFactory = (algs: string[]) => Awaitable<Key>
export type RuntimeRandomValues = (length: number) => Awaitable<Uint8Array>
export type RuntimeDigest = (
  data: Uint8Array<ArrayBuffer>,
  alg: DigestAlgorithm,
) => Awaitable<Uint8Array>
/** `fn` takes a `Lease`, and ignores whatever else a lock passes, as Redlock and Web Locks do. */
export type RuntimeLock = <T>(name: string, fn: (lease?: unknown) => Promise<T>) => Awaitable<T>

/** What a lock may hand to its holder. */
export interface Lease {
  /**
   * Asks that the lock stay held after `fn` ends, for as long as `isNeeded()` is true. Meanwhile it
   * is granted to this process alone. The client asks while it has unsaved tokens, as a rival would
   * read spent ones.
   */
  keepWhile(isNeeded: () => boolean): void
}

/** What the host supplies. All cryptography and randomness come from here. */
export interface RuntimeImplementation {
  /** Makes a private key for the first of `algs` that the host supports. */
  createKey: RuntimeKeyFactory
  getRandomValues: RuntimeRandomValues
  digest: RuntimeDigest
  /** Excludes every other instance that shares the stores. Default: a lock within this process. */
  requestLock?: RuntimeLock
}

export function randomBytes(runtime: RuntimeImplementation, length: number): Promise<Uint8Array> {
  return callRuntime('getRandomValues', async () => {
    const bytes = await runtime.getRandomValues(length)
    // Too few bytes would make guessable secrets without any other sign.
    if (bytes.length !== length) throw new RangeError(`Expected ${length} bytes`)
    return bytes
  })
}

export async function randomText(runtime: RuntimeImplementation, bytes: number): Promise<string> {
  return base64url(await randomBytes(runtime, bytes))
}

export function sha256Text(runtime: RuntimeImplementation, text: string): Promise<string> {
  return callRuntime('digest', async () => {
    const digest = await runtime.digest(utf8(text), { name: 'sha256' })
    return base64url(digest)
  })
}

export async function callRuntime<T>(name: string, call: () => Awaitable<T>): Promise<T> {
  try {
    return await call()
  } catch (thrown) {
    const message = `${name}() failed. Check runtimeImplementation and the keys.`
    throw asOAuthError(safeCause(thrown), 'runtime_failed', message)
  }
}

import type { Key } from '@atproto/jwk'
import { base64url, utf8 } from '../util/encoding.js'
import { asOAuthError, safeCause } from '../util/guards/safe-cause.js'
import type { Awaitable } from '../util/key-value.js'

/** The part of the standard `fetch` that the client needs. */
export type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>
/** Which hash `digest()` is to make. */
export type DigestAlgorithm = {
  /** The client asks for `sha256` only. */
  name: 'sha256' | 'sha384' | 'sha512'
}
/** Makes a private key for the first of `algs` that the host supports. ES256 is enough. */
export type RuntimeKeyFactory = (algs: string[]) => Awaitable<Key>
/** Gives exactly `length` bytes from a secure source of randomness. */
export type RuntimeRandomValues = (length: number) => Awaitable<Uint8Array>
/** Gives the hash of `data`, as bytes. */
export type RuntimeDigest = (
  data: Uint8Array<ArrayBuffer>,
  alg: DigestAlgorithm,
) => Awaitable<Uint8Array>
/**
 * Gives the result of `fn`, run while no other instance that shares the stores holds `name`. `fn`
 * takes a `Lease`, and ignores whatever else a lock passes, as Redlock and Web Locks do. A wrapper
 * around a lock must pass that argument on.
 */
export type RuntimeLock = <T>(name: string, fn: (lease?: unknown) => Promise<T>) => Awaitable<T>

/**
 * What a lock may hand to its holder, as that of the database stores does. While the save of a
 * refresh keeps failing, the store holds a spent token, which no other instance should read.
 */
export interface Lease {
  /**
   * Asks that the lock stay held after `fn` ends, for as long as `isNeeded()` is true. Meanwhile it
   * is granted to this process alone. The client asks while it has unsaved tokens, as a rival would
   * read spent ones.
   */
  keepWhile(isNeeded: () => boolean): void
}

/**
 * What the host supplies. All cryptography and randomness come from here. Each member may give its
 * result or a promise of it.
 */
export interface RuntimeImplementation {
  /**
   * Makes a private key for the first of `algs` that the host supports. ES256 is enough. For other
   * cryptography than WebCrypto, subclass `Key`.
   */
  createKey: RuntimeKeyFactory
  /** Gives exactly that many bytes from a secure source of randomness. */
  getRandomValues: RuntimeRandomValues
  /** Hashes bytes. The client asks for `sha256` only. */
  digest: RuntimeDigest
  /**
   * Excludes every other instance that shares the stores, as a refresh token works once. Default:
   * `requestLocalLock`, which reaches this process only.
   */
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

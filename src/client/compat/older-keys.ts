import { Key } from '@atproto/jwk'

/**
 * Node wrappers up to 0.3.8 bring keys that lack what a `Keyset` now asks of them. This wraps such
 * a key, which still does the signing.
 */
export function asCurrentKey(key: Key): Key {
  if (typeof key.isActive === 'function' && typeof key.matches === 'function') return key
  class OlderKey extends Key {
    readonly createJwt: Key['createJwt'] = (header, payload) => key.createJwt(header, payload)
    readonly verifyJwt: Key['verifyJwt'] = (token, options) => key.verifyJwt(token, options)
  }
  // A private key that names its use but no "alg", as these do, now matches nothing.
  const isSigner = key.isPrivate && key.use !== 'enc'
  return new OlderKey(isSigner ? { ...key.jwk, use: undefined, key_ops: undefined } : key.jwk)
}

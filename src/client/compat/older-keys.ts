import { Key } from '@atproto/jwk'

/** Node wrappers up to 0.3.8 bring keys that lack what a `Keyset` now asks of them. Such a key still does the signing. */
export function asCurrentKey(key: Key): Key {
  if (typeof key.isActive === 'function' && typeof key.matches === 'function') return key
  class OlderKey extends Key {
    readonly createJwt: Key['createJwt'] = (header, payload) => key.createJwt(header, payload)
    readonly verifyJwt: Key['verifyJwt'] = (token, options) => key.verifyJwt(token, options)
  }
  return new OlderKey(key.jwk)
}

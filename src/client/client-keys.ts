import { type Jwks, type Key, Keyset } from '@atproto/jwk'
import { OAuthError } from '../errors.js'
import type { OAuthClientOptions } from './options.js'

// Key.publicJwk removes only "d", and any of these gives an RSA key away too.
const PRIVATE_MEMBERS = ['d', 'p', 'q', 'dp', 'dq', 'qi', 'oth', 'k']

/** Builds a keyset that can sign for the client, or says what is wrong with the keys. */
export function createKeyset(input: OAuthClientOptions['keyset']): Keyset | undefined {
  if (!input) return undefined
  if (typeof input[Symbol.iterator] !== 'function') throw keyError('keyset must be a list of keys.')
  const keys = [...input].filter((key): key is Key => Boolean(key))
  if (keys.length === 0) return undefined

  const kids = new Set<string>()
  for (const [index, key] of keys.entries()) {
    // No instanceof: the keys may come from another copy of @atproto/jwk.
    if (typeof key.createJwt !== 'function') {
      throw keyError(`keyset[${index}] is not a Key. Import it with WebKey.fromImportable(), and await that.`)
    }
    if (!key.kid) throw keyError(`keyset[${index}] has no "kid". Give each key one that never changes.`)
    if (kids.has(key.kid)) throw keyError(`The kid "${key.kid}" is in the keyset twice. Give each key its own.`)
    kids.add(key.kid)
  }

  const keyset = new Keyset(keys, (input as Partial<Keyset>).preferredSigningAlgorithms)
  if (keyset.find({ usage: 'sign', alg: 'ES256' })) return keyset
  const publicHalf = keys.find((key) => !key.isPrivate)
  if (publicHalf) throw keyError(`The key "${publicHalf.kid}" is only a public half. Give the private key.`)
  throw keyError('The keyset has no active ES256 signing key, which atproto servers require. Add a P-256 key.')
}

export function publicJwks(keyset: Keyset | undefined): Jwks {
  const keys = (keyset?.publicJwks.keys ?? []).map((jwk) =>
    Object.entries(jwk).filter(([name, value]) => value !== undefined && !PRIVATE_MEMBERS.includes(name)),
  )
  return { keys: keys.map((members) => Object.fromEntries(members)) } as Jwks
}

function keyError(message: string): OAuthError {
  return new OAuthError('key_invalid', message)
}

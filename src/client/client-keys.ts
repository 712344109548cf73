import { type Jwk, type Jwks, type Key, Keyset } from '@atproto/jwk'
import { OAuthError } from '../errors.js'
import { asCurrentKey } from './compat/older-keys.js'
import type { OAuthClientOptions } from './options.js'

// Key.publicJwk removes only "d", and any of these gives an RSA key away too.
const PRIVATE_MEMBERS = ['d', 'p', 'q', 'dp', 'dq', 'qi', 'oth', 'k']

export function createKeyset(input: OAuthClientOptions['keyset']): Keyset | undefined {
  if (!input) return undefined
  if (typeof input[Symbol.iterator] !== 'function') throw keyError('keyset must be a list of keys.')
  const keys = [...input].filter((key): key is Key => Boolean(key))
  if (keys.length === 0) return undefined
  checkKeys(keys)

  // The first key signs, and an assertion cannot name one without a "kid".
  const namedFirst = [...keys.filter(({ kid }) => kid), ...keys.filter(({ kid }) => !kid)]
  const { preferredSigningAlgorithms } = input as Partial<Keyset>
  return new Keyset(namedFirst.map(asCurrentKey), preferredSigningAlgorithms)
}

function checkKeys(keys: Key[]): void {
  const kids = new Set<string>()
  for (const [index, key] of keys.entries()) {
    // No instanceof: the keys may come from another copy of @atproto/jwk.
    if (typeof key.createJwt !== 'function') {
      const advice = 'Import it with WebKey.fromImportable(), and await that.'
      throw keyError(`keyset[${index}] is not a Key. ${advice}`)
    }
    if (!key.kid) continue
    if (kids.has(key.kid)) {
      throw keyError(`The kid "${key.kid}" is in the keyset twice. Give each key its own.`)
    }
    kids.add(key.kid)
  }
}

/** Says why the keyset cannot sign for a confidential client, if it cannot. */
export function checkSigningKeys(keyset: Keyset): void {
  const signer = keyset.find({ usage: 'sign', alg: 'ES256' })
  if (signer?.kid) return
  if (signer) {
    const advice = 'Give each key one that never changes.'
    throw keyError(`The ES256 key of the keyset has no "kid". ${advice}`)
  }
  const publicHalf = [...keyset].find((key) => !key.isPrivate)
  if (publicHalf) {
    throw keyError(`The key "${publicHalf.kid}" is only a public half. Give the private key.`)
  }
  const problem = 'The keyset has no active ES256 signing key, which atproto servers require.'
  throw keyError(`${problem} Add a P-256 key.`)
}

export function publicJwks(keyset: Keyset | undefined): Jwks {
  const keys = keyset?.publicJwks.keys ?? []
  return { keys: keys.map(asPublished) } as Jwks
}

function asPublished(jwk: Jwk): object {
  // A key that names no use is said to encrypt too, which some servers refuse (RFC 7517 §4.3).
  const verifyOnly = jwk.key_ops?.includes('verify') ? { ...jwk, key_ops: ['verify'] } : jwk
  const members = Object.entries(verifyOnly).filter(([, value]) => value !== undefined)
  const publicMembers = members.filter(([name]) => !PRIVATE_MEMBERS.includes(name))
  return Object.fromEntries(publicMembers)
}

function keyError(message: string): OAuthError {
  return new OAuthError('key_invalid', message)
}

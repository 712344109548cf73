import { type Jwks, type Key, Keyset } from '@atproto/jwk'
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

  for (const [index, key] of keys.entries()) {
    // No instanceof: the keys may come from another copy of @atproto/jwk.
    if (typeof key.createJwt !== 'function') {
      throw keyError(
        `keyset[${index}] is not a Key. Import it with WebKey.fromImportable(), and await that.`,
      )
    }
    if (key.kid && keys.findIndex(({ kid }) => kid === key.kid) < index) {
      throw keyError(`The kid "${key.kid}" is in the keyset twice. Give each key its own.`)
    }
  }

  // The first key signs, and an assertion cannot name one without a "kid".
  const namedFirst = [...keys.filter(({ kid }) => kid), ...keys.filter(({ kid }) => !kid)]
  return new Keyset(
    namedFirst.map(asCurrentKey),
    (input as Partial<Keyset>).preferredSigningAlgorithms,
  )
}

/** Says why the keyset cannot sign for a confidential client, if it cannot. */
export function checkSigningKeys(keyset: Keyset): void {
  const signer = keyset.find({ usage: 'sign', alg: 'ES256' })
  if (signer?.kid) return
  if (signer)
    throw keyError(
      'The ES256 key of the keyset has no "kid". Give each key one that never changes.',
    )
  const publicHalf = [...keyset].find((key) => !key.isPrivate)
  if (publicHalf)
    throw keyError(`The key "${publicHalf.kid}" is only a public half. Give the private key.`)
  throw keyError(
    'The keyset has no active ES256 signing key, which atproto servers require. Add a P-256 key.',
  )
}

export function publicJwks(keyset: Keyset | undefined): Jwks {
  const keys = (keyset?.publicJwks.keys ?? []).map((jwk) => {
    // A key that names no use is said to encrypt too, which some servers refuse (RFC 7517 §4.3).
    const members = Object.entries(
      jwk.key_ops?.includes('verify') ? { ...jwk, key_ops: ['verify'] } : jwk,
    )
    return Object.fromEntries(
      members.filter(([name, value]) => value !== undefined && !PRIVATE_MEMBERS.includes(name)),
    )
  })
  return { keys } as Jwks
}

function keyError(message: string): OAuthError {
  return new OAuthError('key_invalid', message)
}

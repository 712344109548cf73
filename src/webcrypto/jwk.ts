import type { Jwk } from '@atproto/jwk'
import type { JWK } from 'jose'
import { OAuthError } from '../errors.js'
import { base64url, urlSafe, utf8 } from '../util/encoding.js'

// 32 bytes in base64url.
const COORDINATE_LENGTH = 43

/** No message or cause may quote the input, which is a private key. */
export function keyError(message: string): OAuthError {
  return new OAuthError('key_invalid', message)
}

/** Nothing for a curve that `WebKey` cannot sign on. */
export function algOf(curve: string | undefined): string | undefined {
  if (curve === 'P-256') return 'ES256'
  if (curve === 'secp256k1') return 'ES256K'
  return undefined
}

/**
 * Keeps the key material and its validity dates. Tools disagree on "use", "key_ops" and padding, so
 * we set our own.
 */
export async function normalize(given: JWK, kid: string | undefined): Promise<Jwk> {
  const { kty, crv, exp, nbf, revoked } = given as JWK & Pick<Jwk, 'exp' | 'nbf' | 'revoked'>
  const [x, y, d] = [given.x, given.y, given.d].map(asBase64url)
  const alg = algOf(crv)
  if (kty !== 'EC' || !alg || !x || !y) {
    const advice = 'ES256 needs "kty":"EC", "crv":"P-256", "x" and "y".'
    throw keyError(`The key is not a whole P-256 key. ${advice}`)
  }
  // Node imports other lengths, but a server need not take them (RFC 7518 §6.2.1.2).
  if (x.length !== COORDINATE_LENGTH || y.length !== COORDINATE_LENGTH) {
    throw keyError('The JWK is damaged: its "x" and "y" must be 32 bytes each.')
  }
  const id = kid || given.kid || (await thumbprint({ crv, kty, x, y }))
  const jwk = { kty, crv, x, y, d, alg, kid: id, key_ops: ['sign'], exp, nbf, revoked }
  const members = Object.entries(jwk).filter(([, value]) => value !== undefined && value !== null)
  return Object.fromEntries(members) as unknown as Jwk
}

function asBase64url(member: unknown): string | undefined {
  return typeof member === 'string' ? urlSafe(member) : undefined
}

/** RFC 7638: the required members, which must be in alphabetical order. */
async function thumbprint(members: JWK): Promise<string> {
  const hash = await crypto.subtle.digest('SHA-256', utf8(JSON.stringify(members)))
  return base64url(new Uint8Array(hash))
}

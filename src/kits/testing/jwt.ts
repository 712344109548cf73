// On jose, so that checking a proof shares no code with making one.
import { base64url, compactVerify, decodeJwt, decodeProtectedHeader } from 'jose'
import { isObject, utf8 } from '../../util/encoding.js'

export interface PublicKey {
  kty: 'EC'
  crv: 'P-256'
  x: string
  y: string
}

export interface Cryptography {
  /** In base64url. */
  sha256(text: string): string | Promise<string>
  /** Throws unless the key made the JWT's ES256 signature. */
  verify(jwt: string, key: PublicKey): unknown
}

export const WEB_CRYPTOGRAPHY: Cryptography = {
  async sha256(text) {
    const hash = await crypto.subtle.digest('SHA-256', utf8(text))
    return base64url.encode(new Uint8Array(hash))
  },
  verify: (jwt, key) => compactVerify(jwt, key, { algorithms: ['ES256'] }),
}

export interface VerifiedJwt {
  header: Record<string, unknown>
  claims: Record<string, unknown>
  /** Equal for equal keys. */
  keyId: string
}

/** Gives `undefined` unless the public ES256 key that `findKey` gives can verify `jwt`. */
export async function verifyJwt(
  cryptography: Cryptography,
  jwt: string,
  findKey: (header: Record<string, unknown>) => unknown,
): Promise<VerifiedJwt | undefined> {
  try {
    const header = decodeProtectedHeader(jwt)
    const key = asPublicKey(findKey(header))
    if (header.alg !== 'ES256' || !key) return undefined
    await cryptography.verify(jwt, key)
    return { header, claims: decodeJwt(jwt), keyId: `${key.x}.${key.y}` }
  } catch {
    return undefined
  }
}

function asPublicKey(jwk: unknown): PublicKey | undefined {
  if (!isObject(jwk) || jwk.d !== undefined) return undefined
  const { kty, crv, x, y } = jwk
  if (kty !== 'EC' || crv !== 'P-256') return undefined
  return typeof x === 'string' && typeof y === 'string' ? { kty, crv, x, y } : undefined
}

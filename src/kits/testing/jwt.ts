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
  sha256: async (text) =>
    base64url.encode(new Uint8Array(await crypto.subtle.digest('SHA-256', utf8(text)))),
  verify: (jwt, key) => compactVerify(jwt, key, { algorithms: ['ES256'] }),
}

export interface VerifiedJwt {
  header: Record<string, unknown>
  claims: Record<string, unknown>
  /** Equal for equal keys. */
  keyId: string
}

/** Gives `undefined` unless `jwt` is signed with the public ES256 key that `findKey` gives for its header. */
export async function verifyJwt(
  cryptography: Cryptography,
  jwt: string,
  findKey: (header: Record<string, unknown>) => unknown,
): Promise<VerifiedJwt | undefined> {
  try {
    const header = decodeProtectedHeader(jwt)
    const jwk = findKey(header)
    if (header.alg !== 'ES256' || !isObject(jwk) || jwk.d !== undefined) return undefined
    const { kty, crv, x, y } = jwk
    if (kty !== 'EC' || crv !== 'P-256' || typeof x !== 'string' || typeof y !== 'string')
      return undefined
    await cryptography.verify(jwt, { kty, crv, x, y })
    return { header, claims: decodeJwt(jwt), keyId: `${x}.${y}` }
  } catch {
    return undefined
  }
}

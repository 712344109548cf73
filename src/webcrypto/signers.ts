import type { Jwk } from '@atproto/jwk'
import type { JWK } from 'jose'
import type { Awaitable } from '../util/key-value.js'
import { hostSigner } from './host-crypto.js'

/** Gives a JWS signature: r and s, 32 bytes each. */
export type Signer = (data: Uint8Array<ArrayBuffer>) => Awaitable<Uint8Array>

export const P256 = { name: 'ECDSA', namedCurve: 'P-256' }
const ECDSA = { name: 'ECDSA', hash: 'SHA-256' }

export function webCryptoSigner(privateKey: CryptoKey): Signer {
  return async (data) => new Uint8Array(await crypto.subtle.sign(ECDSA, privateKey, data))
}

export async function jwkSigner(jwk: Jwk): Promise<Signer> {
  const { kty, crv, x, y, d = '' } = jwk as JWK
  const material = { kty, crv, x, y, d }
  const faster = hostSigner(material)
  if (faster) return faster
  if (crv === 'P-256') {
    const privateKey = await crypto.subtle.importKey('jwk', material, P256, false, ['sign'])
    return webCryptoSigner(privateKey)
  }
  const secp256k1 = await import('./secp256k1.js')
  return secp256k1.signer(d)
}

export function importPublicHalf(jwk: Jwk): Promise<CryptoKey> {
  const { kty, crv, x, y } = jwk as JWK
  return crypto.subtle.importKey('jwk', { kty, crv, x, y }, P256, true, ['verify'])
}

/** Whether the JWK's public half verifies what `sign` signs. Some hosts do not check at import. */
export async function signsFor(sign: Signer, jwk: Jwk): Promise<boolean> {
  const { crv } = jwk as JWK
  const data = new Uint8Array(1)
  const signature = new Uint8Array(await sign(data))
  if (crv === 'P-256') {
    const publicKey = await importPublicHalf(jwk)
    return crypto.subtle.verify(ECDSA, publicKey, signature, data)
  }
  const secp256k1 = await import('./secp256k1.js')
  return secp256k1.verify(jwk as JWK, signature, data)
}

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
  const faster = hostSigner({ kty, crv, x, y, d })
  if (faster) return faster
  if (crv === 'P-256') {
    return webCryptoSigner(
      await crypto.subtle.importKey('jwk', { kty, crv, x, y, d }, P256, false, ['sign']),
    )
  }
  return (await import('./secp256k1.js')).signer(d)
}

export function importPublicHalf(jwk: Jwk): Promise<CryptoKey> {
  const { kty, crv, x, y } = jwk as JWK
  return crypto.subtle.importKey('jwk', { kty, crv, x, y }, P256, true, ['verify'])
}

/** Whether the JWK's public half verifies what `sign` signs. Some hosts import a key without checking that. */
export async function signsFor(sign: Signer, jwk: Jwk): Promise<boolean> {
  const { crv } = jwk as JWK
  const data = new Uint8Array(1)
  const signature = new Uint8Array(await sign(data))
  if (crv === 'P-256')
    return crypto.subtle.verify(ECDSA, await importPublicHalf(jwk), signature, data)
  return (await import('./secp256k1.js')).verify(jwk as JWK, signature, data)
}

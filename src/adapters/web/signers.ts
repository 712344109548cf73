import type { Jwk } from '@atproto/jwk'
import { base64url, importJWK, type JWK } from 'jose'

/** Gives a JWS signature: r and s, 32 bytes each. */
export type Signer = (data: Uint8Array<ArrayBuffer>) => Promise<ArrayBuffer | Uint8Array>

export function webCryptoSigner(privateKey: CryptoKey): Signer {
  return (data) => crypto.subtle.sign({ name: 'ECDSA', hash: 'SHA-256' }, privateKey, data)
}

export async function jwkSigner(jwk: Jwk): Promise<Signer> {
  const { kty, crv, x, y, d = '' } = jwk as JWK
  if (crv === 'P-256') return webCryptoSigner((await importJWK({ kty, crv, x, y, d }, 'ES256')) as CryptoKey)
  // The official Node client makes secp256k1 keys, which WebCrypto lacks. Only its sessions load this.
  const { signAsync } = await import('@noble/secp256k1')
  const secret = base64url.decode(d)
  return (data) => signAsync(data, secret)
}

import type { Jwk } from '@atproto/jwk'
import { base64url, importJWK, type JWK } from 'jose'

/** Gives a JWS signature: r and s, 32 bytes each. */
export type Signer = (data: Uint8Array<ArrayBuffer>) => Promise<ArrayBuffer | Uint8Array>

const ECDSA = { name: 'ECDSA', hash: 'SHA-256' }

export function webCryptoSigner(privateKey: CryptoKey): Signer {
  return (data) => crypto.subtle.sign(ECDSA, privateKey, data)
}

export async function jwkSigner(jwk: Jwk): Promise<Signer> {
  const { kty, crv, x, y, d = '' } = jwk as JWK
  if (crv === 'P-256') return webCryptoSigner((await importJWK({ kty, crv, x, y, d }, 'ES256')) as CryptoKey)
  // The official Node client makes secp256k1 keys, which WebCrypto lacks. Only its sessions load this.
  const { signAsync } = await import('@noble/secp256k1')
  const secret = base64url.decode(d)
  return (data) => signAsync(data, secret)
}

/** Whether the JWK's public half verifies what `sign` signs. Some hosts import a key without checking that. */
export async function signsFor(sign: Signer, jwk: Jwk): Promise<boolean> {
  const { kty, crv, x = '', y = '' } = jwk as JWK
  const data = new Uint8Array(1)
  const signature = new Uint8Array(await sign(data))
  if (crv === 'P-256') {
    return crypto.subtle.verify(ECDSA, (await importJWK({ kty, crv, x, y }, 'ES256')) as CryptoKey, signature, data)
  }
  const { verifyAsync } = await import('@noble/secp256k1')
  return verifyAsync(signature, data, Uint8Array.of(4, ...base64url.decode(x), ...base64url.decode(y)))
}

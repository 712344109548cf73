// The official Node client makes secp256k1 keys, which WebCrypto lacks.
import { signAsync, verifyAsync } from '@noble/secp256k1'
import type { JWK } from 'jose'
import { bytesOfBase64 } from './base64.js'
import type { Signer } from './signers.js'

export function signer(d: string): Signer {
  const secret = bytesOfBase64(d)
  return (data) => signAsync(data, secret)
}

export function verify(
  { x = '', y = '' }: JWK,
  signature: Uint8Array,
  data: Uint8Array,
): Promise<boolean> {
  const uncompressedPoint = Uint8Array.of(4, ...bytesOfBase64(x), ...bytesOfBase64(y))
  // JWS takes either form of s, and the host's signer gives both.
  return verifyAsync(signature, data, uncompressedPoint, { lowS: false })
}

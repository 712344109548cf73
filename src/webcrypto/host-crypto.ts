// Node, Bun, Deno and workerd can hand out `node:crypto` without an import that a bundler would
// trip on. It works on the calling thread, which costs far less than WebCrypto's thread pool.
import type { JWK } from 'jose'
import type { Signer } from './signers.js'

interface Ecdh {
  setPrivateKey(d: string, encoding: string): void
  getPublicKey(): { toString(encoding: string, start: number, end?: number): string }
}

interface NodeCrypto {
  createPrivateKey(input: { key: JWK; format: 'jwk' }): object
  createECDH(curve: string): Ecdh
  sign(hash: string, data: Uint8Array, key: object): Uint8Array
  createHash(name: string): { update(data: Uint8Array): { digest(): Uint8Array } }
}

const INTEGER_BYTES = 32
const provenCurves = new Set<string | undefined>()
// Kept, as setting up the curve is a third of the cost of checking a key.
let ecdh: Ecdh | undefined

/** Gives nothing if the host lacks the module, or has a stand-in that throws. */
function withNodeCrypto<T>(use: (nodeCrypto: NodeCrypto) => T): T | undefined {
  try {
    const host = globalThis as { process?: { getBuiltinModule?(name: string): unknown } }
    const nodeCrypto = host.process?.getBuiltinModule?.('node:crypto')
    return nodeCrypto ? use(nodeCrypto as NodeCrypto) : undefined
  } catch {
    return undefined
  }
}

/**
 * Gives nothing unless the host takes this key, and has shown that it signs on its curve. Bun lacks
 * secp256k1.
 */
export function hostSigner(jwk: JWK): Signer | undefined {
  return withNodeCrypto((nodeCrypto) => {
    if (jwk.crv === 'P-256' && !halvesMatch(nodeCrypto, jwk)) return undefined
    const key = nodeCrypto.createPrivateKey({ key: jwk, format: 'jwk' })
    // Not `dsaEncoding`: on Node 24.21, any options beside the key double the cost.
    const sign: Signer = (data) => jwsSignatureOf(nodeCrypto.sign('sha256', data, key))
    if (!provenCurves.has(jwk.crv)) sign(new Uint8Array(1))
    provenCurves.add(jwk.crv)
    return sign
  })
}

/**
 * WebCrypto checks this when it imports a key. `createPrivateKey` does not, and no server would
 * take the proofs.
 */
function halvesMatch(nodeCrypto: NodeCrypto, { x, y, d = '' }: JWK): boolean {
  ecdh ??= nodeCrypto.createECDH('prime256v1')
  ecdh.setPrivateKey(d, 'base64url')
  const point = ecdh.getPublicKey()
  // An uncompressed point is one byte for its form, then x and y (SEC 1 §2.3.3).
  const derivedX = point.toString('base64url', 1, 1 + INTEGER_BYTES)
  const derivedY = point.toString('base64url', 1 + INTEGER_BYTES)
  return derivedX === x && derivedY === y
}

export function hostDigest(name: string, data: Uint8Array): Uint8Array | undefined {
  return withNodeCrypto((nodeCrypto) => nodeCrypto.createHash(name).update(data).digest())
}

/**
 * DER has a SEQUENCE of the INTEGERs r and s, each as short as it can be. A JWS has 32 bytes of
 * each (RFC 7518 §3.4).
 */
function jwsSignatureOf(der: Uint8Array): Uint8Array {
  const rEnd = 4 + (der[3] as number)
  const r = der.subarray(4, rEnd).subarray(-INTEGER_BYTES)
  const s = der.subarray(rEnd + 2).subarray(-INTEGER_BYTES)
  const signature = new Uint8Array(2 * INTEGER_BYTES)
  signature.set(r, INTEGER_BYTES - r.length)
  signature.set(s, signature.length - s.length)
  return signature
}

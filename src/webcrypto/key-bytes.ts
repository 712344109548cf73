// WebCrypto reads PKCS#8 alone, so the other binary forms of a private key are wrapped in it.

/** Never quotes the input, which is a private key. `WebKey` makes it a `key_invalid`. */
export class KeyFault extends Error {}

const [INTEGER, OCTET_STRING, OID, SEQUENCE] = [0x02, 0x04, 0x06, 0x30]
// RFC 5480 §2.1.1: id-ecPublicKey and secp256r1.
const EC_OID = der(OID, [0x2a, 0x86, 0x48, 0xce, 0x3d, 0x02, 0x01])
const P256_OID = der(OID, [0x2a, 0x86, 0x48, 0xce, 0x3d, 0x03, 0x01, 0x07])

const BASE58 = '123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz'
const NOT_P256 = 'The key is damaged, or is not on the named curve P-256. ES256 needs a P-256 key.'

export async function readPkcs8(bytes: Uint8Array<ArrayBuffer>): Promise<JsonWebKey> {
  try {
    const algorithm = { name: 'ECDSA', namedCurve: 'P-256' }
    const key = await crypto.subtle.importKey('pkcs8', bytes, algorithm, true, ['sign'])
    return await crypto.subtle.exportKey('jwk', key)
  } catch {
    throw new KeyFault(NOT_P256)
  }
}

/** RFC 5915, which `openssl ecparam -genkey` writes. */
export async function readSec1(bytes: Uint8Array): Promise<JsonWebKey> {
  // The wrapping says P-256, and a host need not compare that with the curve that the key names.
  if (!includesRun(bytes, P256_OID)) throw new KeyFault(NOT_P256)
  return readPkcs8(pkcs8Of([...bytes]))
}

function includesRun(bytes: Uint8Array, run: number[]): boolean {
  return bytes.some((_, start) => run.every((byte, index) => bytes[start + index] === byte))
}

/** "z", then in base58: the multicodec prefix p256-priv (0x86 0x26), and the key's 32 bytes. */
export async function readMultibase(text: string): Promise<JsonWebKey> {
  if (text.startsWith('z3vL')) {
    throw new KeyFault('The multibase key is a K-256 key. ES256 needs a P-256 key, "z42…".')
  }
  let number = 0n
  for (const digit of text.slice(1, 50)) number = number * 58n + BigInt(BASE58.indexOf(digit))
  if (number >> 256n !== 0x8626n) {
    throw new KeyFault('The multibase key is damaged. It has 48 characters, from "z42" on.')
  }
  const byteAt = (index: number): number => Number((number >> BigInt(248 - 8 * index)) & 0xffn)
  const secret = Array.from({ length: 32 }, (_, index) => byteAt(index))
  const sec1 = der(SEQUENCE, der(INTEGER, [1]), der(OCTET_STRING, secret))
  return readPkcs8(pkcs8Of(sec1))
}

/** RFC 5208 §5. */
function pkcs8Of(sec1: number[]): Uint8Array<ArrayBuffer> {
  const version = der(INTEGER, [0])
  const algorithm = der(SEQUENCE, EC_OID, P256_OID)
  const privateKey = der(OCTET_STRING, sec1)
  return Uint8Array.from(der(SEQUENCE, version, algorithm, privateKey))
}

/** One DER element of under 256 bytes, as every P-256 key is. */
function der(tag: number, ...parts: number[][]): number[] {
  const content = parts.flat()
  return [tag, ...(content.length < 0x80 ? [] : [0x81]), content.length, ...content]
}

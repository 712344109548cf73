// WebCrypto reads PKCS#8 alone, so the other binary forms of a private key are wrapped in it.

/** Its message never quotes the input, which is a private key. `WebKey` makes it a `key_invalid`. */
export class KeyFault extends Error {}

const [INTEGER, OCTET_STRING, OID, SEQUENCE] = [0x02, 0x04, 0x06, 0x30]
// RFC 5480 §2.1.1: id-ecPublicKey and secp256r1.
const EC_OID = der(OID, [0x2a, 0x86, 0x48, 0xce, 0x3d, 0x02, 0x01])
const P256_OID = der(OID, [0x2a, 0x86, 0x48, 0xce, 0x3d, 0x03, 0x01, 0x07])

const BASE58 = '123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz'
const NOT_P256 = 'The key is damaged, or is not on the named curve P-256. ES256 needs a P-256 key.'

export async function readPkcs8(bytes: Uint8Array<ArrayBuffer>): Promise<JsonWebKey> {
  try {
    const key = await crypto.subtle.importKey(
      'pkcs8',
      bytes,
      { name: 'ECDSA', namedCurve: 'P-256' },
      true,
      ['sign'],
    )
    return await crypto.subtle.exportKey('jwk', key)
  } catch {
    throw new KeyFault(NOT_P256)
  }
}

/** RFC 5915, which `openssl ecparam -genkey` writes. */
export async function readSec1(bytes: Uint8Array): Promise<JsonWebKey> {
  // The wrapping says P-256, and a host need not compare that with the curve that the key names.
  if (!`,${bytes.join()},`.includes(`,${P256_OID.join()},`)) throw new KeyFault(NOT_P256)
  return readPkcs8(pkcs8Of([...bytes]))
}

/** "z", then in base58: the multicodec prefix p256-priv (0x86 0x26), and the 32 bytes of the key. */
export async function readMultibase(text: string): Promise<JsonWebKey> {
  if (text.startsWith('z3vL'))
    throw new KeyFault('The multibase key is a K-256 key. ES256 needs a P-256 key, "z42…".')
  let number = 0n
  for (const digit of text.slice(1, 50)) number = number * 58n + BigInt(BASE58.indexOf(digit))
  if (number >> 256n !== 0x8626n)
    throw new KeyFault('The multibase key is damaged. It has 48 characters, from "z42" on.')
  const secret = Array.from({ length: 32 }, (_, index) =>
    Number((number >> BigInt(248 - 8 * index)) & 0xffn),
  )
  return readPkcs8(pkcs8Of(der(SEQUENCE, der(INTEGER, [1]), der(OCTET_STRING, secret))))
}

/** RFC 5208 §5: a version, the algorithm, and the key. */
function pkcs8Of(sec1: number[]): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(
    der(SEQUENCE, der(INTEGER, [0]), der(SEQUENCE, EC_OID, P256_OID), der(OCTET_STRING, sec1)),
  )
}

/** One DER element of under 256 bytes, as every P-256 key is. */
function der(tag: number, ...parts: number[][]): number[] {
  const content = parts.flat()
  return [tag, ...(content.length < 0x80 ? [] : [0x81]), content.length, ...content]
}

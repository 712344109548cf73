// Any number of stored sessions that take no memory of their own, so that the heap shows the library alone.
import { createECDH } from 'node:crypto'

// The last three letters of a DID pick one of a thousand keys. No library here looks a key up by its value.
const KEY_LETTERS = 3

export function didOf(index: number): string {
  const digits = String(index).padStart(24, '0')
  return `did:plc:${digits.replace(/\d/g, (digit) => 'abcdefghij'[digit])}`
}

/** A store's `get` that hands out a real session's record under any `didOf()`, as a new string each time. */
export function copiesOf(text: string): (did: string) => Promise<string> {
  const record = JSON.parse(text)
  const jwk = record.dpopJwk ?? record.dpopKey
  const copies = new Map<string, { bytes: Buffer; didAt: number }>()
  for (let index = 0; index < 10 ** KEY_LETTERS; index++) {
    const did = didOf(index)
    record.tokenSet.sub = did
    Object.assign(jwk, newKey(jwk.crv))
    const bytes = Buffer.from(JSON.stringify(record))
    copies.set(did.slice(-KEY_LETTERS), { bytes, didAt: bytes.indexOf(did) })
  }
  return async (did) => {
    const { bytes, didAt } = copies.get(did.slice(-KEY_LETTERS))!
    bytes.write(did, didAt)
    return bytes.toString()
  }
}

export function newKey(curve: string) {
  const ecdh = createECDH(curve === 'P-256' ? 'prime256v1' : curve)
  const point = ecdh.generateKeys()
  const d = Buffer.from(ecdh.getPrivateKey('hex').padStart(64, '0'), 'hex')
  return { x: point.toString('base64url', 1, 33), y: point.toString('base64url', 33), d: d.toString('base64url') }
}

// Synchronous ES256 on node:crypto, so that checking a proof shares no code with making one.
import { createHash, createPublicKey, verify } from 'node:crypto'

export const sha256 = (text: string) => createHash('sha256').update(text).digest('base64url')

const decode = (part: string) => JSON.parse(Buffer.from(part, 'base64url').toString())

/** Throws unless `jwt` is signed by the key that `findJwk` gives for its header. */
export function verifyJwt(jwt: string, findJwk: (header: any) => any) {
  const [head, body, signature] = jwt.split('.')
  const header = decode(head)
  const jwk = findJwk(header)
  if (header.alg !== 'ES256' || 'd' in jwk) throw new Error('Not a public ES256 key')
  const key = createPublicKey({ key: jwk, format: 'jwk' })
  const signed = Buffer.from(`${head}.${body}`)
  if (!verify('sha256', signed, { key, dsaEncoding: 'ieee-p1363' }, Buffer.from(signature, 'base64url'))) {
    throw new Error('Bad signature')
  }
  return { header, claims: decode(body), keyId: `${jwk.x}.${jwk.y}` }
}

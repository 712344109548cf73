// WebCrypto answers from other threads, in any order. This runtime answers at once, so a run can be repeated.
import { createHash, generateKeyPairSync, sign } from 'node:crypto'

const encode = (value: object) => Buffer.from(JSON.stringify(value)).toString('base64url')

export function syncRuntime(seed: string) {
  let calls = 0
  return {
    createKey() {
      const { privateKey: key, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
      return {
        algorithms: ['ES256'],
        jwk: publicKey.export({ format: 'jwk' }),
        async createJwt(header: object, payload: object) {
          const signed = `${encode(header)}.${encode(payload)}`
          return `${signed}.${sign('sha256', Buffer.from(signed), { key, dsaEncoding: 'ieee-p1363' }).toString('base64url')}`
        },
      }
    },
    getRandomValues: (length: number) => createHash('sha256').update(`${seed} ${calls++}`).digest().subarray(0, length),
    digest: (data: Uint8Array) => createHash('sha256').update(data).digest(),
  }
}

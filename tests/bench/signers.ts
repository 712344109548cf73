// One bare ES256 signature with a key at hand, in each way that Node offers.
import { generateKeyPairSync, sign } from 'node:crypto'

const newKey = () => generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey

export const FLOOR = '`node:crypto`, in DER'

export const SIGNERS = {
  async [FLOOR]() {
    const key = newKey()
    return (data: Uint8Array) => sign('sha256', data, key)
  },
  async "`node:crypto`, in JWS's form"() {
    const options = { key: newKey(), dsaEncoding: 'ieee-p1363' } as const
    return (data: Uint8Array) => sign('sha256', data, options)
  },
  async WebCrypto() {
    const { privateKey } = await crypto.subtle.generateKey({ name: 'ECDSA', namedCurve: 'P-256' }, false, ['sign'])
    return (data: Uint8Array) => crypto.subtle.sign({ name: 'ECDSA', hash: 'SHA-256' }, privateKey, data)
  },
}

import { base64url, utf8 } from '../../../util/encoding.js'
import { createWebRuntime } from '../../../webcrypto/runtime.js'

export function newSecret(): string {
  return base64url(crypto.getRandomValues(new Uint8Array(32)))
}

/** Only hashes are stored and compared, so no copy of the database or timing reveals a cookie. */
export async function hash(text: string): Promise<string> {
  return base64url(await createWebRuntime().digest(utf8(text), { name: 'sha256' }))
}

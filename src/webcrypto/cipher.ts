// Loaded on use, so it imports nothing that loads at start: see key-text.ts.
import { compactDecrypt } from 'jose/jwe/compact/decrypt'
import { CompactEncrypt } from 'jose/jwe/compact/encrypt'

/** Writes and reads compact JWEs under one secret. `subject` goes into the authenticated header. */
export interface Cipher {
  encrypt(text: string, subject: string): Promise<string>
  /** `undefined` if the JWE is damaged, or is another secret's. */
  decrypt(jwe: string): Promise<{ text: string; subject: unknown } | undefined>
}

const ALGORITHMS = { keyManagementAlgorithms: ['dir'], contentEncryptionAlgorithms: ['A256GCM'] }

// Copied, as jose tests instanceof, and under jsdom a TextEncoder gives another realm's Uint8Array.
const utf8 = (text: string): Uint8Array<ArrayBuffer> =>
  new Uint8Array(new TextEncoder().encode(text))

export async function deriveCipher(secret: Uint8Array<ArrayBuffer>): Promise<Cipher> {
  const material = await crypto.subtle.importKey('raw', secret, 'HKDF', false, ['deriveKey'])
  const hkdf = {
    name: 'HKDF',
    hash: 'SHA-256',
    salt: new Uint8Array(),
    info: utf8('atproto-oauth-core record v1'),
  }
  const aes = { name: 'AES-GCM', length: 256 }
  const key = await crypto.subtle.deriveKey(hkdf, material, aes, false, ['encrypt', 'decrypt'])
  return {
    encrypt: (text, sub) =>
      new CompactEncrypt(utf8(text))
        .setProtectedHeader({ alg: 'dir', enc: 'A256GCM', sub })
        .encrypt(key),
    async decrypt(jwe) {
      const opened = await compactDecrypt(jwe, key, ALGORITHMS).catch(() => undefined)
      return opened
        ? { text: new TextDecoder().decode(opened.plaintext), subject: opened.protectedHeader.sub }
        : undefined
    },
  }
}

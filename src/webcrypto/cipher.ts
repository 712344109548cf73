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
function utf8(text: string): Uint8Array<ArrayBuffer> {
  return new Uint8Array(new TextEncoder().encode(text))
}

export async function deriveCipher(secret: Uint8Array<ArrayBuffer>): Promise<Cipher> {
  const key = await deriveKey(secret)
  return {
    encrypt(text, sub) {
      const header = { alg: 'dir', enc: 'A256GCM', sub }
      return new CompactEncrypt(utf8(text)).setProtectedHeader(header).encrypt(key)
    },
    async decrypt(jwe) {
      const opened = await compactDecrypt(jwe, key, ALGORITHMS).catch(() => undefined)
      if (!opened) return undefined
      const text = new TextDecoder().decode(opened.plaintext)
      return { text, subject: opened.protectedHeader.sub }
    },
  }
}

async function deriveKey(secret: Uint8Array<ArrayBuffer>): Promise<CryptoKey> {
  const material = await crypto.subtle.importKey('raw', secret, 'HKDF', false, ['deriveKey'])
  const info = utf8('atproto-oauth-core record v1')
  const hkdf = { name: 'HKDF', hash: 'SHA-256', salt: new Uint8Array(), info }
  const aes = { name: 'AES-GCM', length: 256 }
  return crypto.subtle.deriveKey(hkdf, material, aes, false, ['encrypt', 'decrypt'])
}

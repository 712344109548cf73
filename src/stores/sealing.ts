import { compactDecrypt } from 'jose/jwe/compact/decrypt'
import { CompactEncrypt } from 'jose/jwe/compact/encrypt'
import { OAuthError } from '../errors.js'
import { utf8 } from '../util/encoding.js'
import { ignore } from '../util/waiting.js'

/** At least 32 random bytes or characters. */
export type Secret = string | Uint8Array

const MIN_SECRET_LENGTH = 32
const ALGORITHMS = { keyManagementAlgorithms: ['dir'], contentEncryptionAlgorithms: ['A256GCM'] }

/** A compact JWE starts with the encoding of `{"`. A store that parses JSON has taken the quotes off. */
export function isSealed(text: string): boolean {
  return /^"?eyJ/.test(text)
}

/**
 * Encrypts records as compact JWEs whose authenticated header names the key that they are stored under.
 * Later releases must open this format: see docs/deploying.md.
 */
export class Sealer {
  readonly #secrets: Uint8Array<ArrayBuffer>[]
  #keys: CryptoKey[] | undefined

  constructor(secrets: readonly Secret[] | undefined) {
    const isStrong = (secret: Secret): boolean =>
      (typeof secret === 'string' || ArrayBuffer.isView(secret)) && secret.length >= MIN_SECRET_LENGTH
    if (secrets !== undefined && !(Array.isArray(secrets) && secrets.length > 0 && secrets.every(isStrong))) {
      const message = `secrets must list one or more secrets of ${MIN_SECRET_LENGTH} or more random characters or bytes.`
      throw new OAuthError('config_invalid', message)
    }
    // Copied now: keys are derived on first use, and by then the app may have wiped its buffer.
    this.#secrets = (secrets ?? []).map((secret) =>
      typeof secret === 'string' ? utf8(secret) : new Uint8Array(secret),
    )
  }

  /** With the first secret. Without any, the text stays plain. */
  async seal(text: string, recordKey: string): Promise<string> {
    const [key] = await this.#derivedKeys()
    if (!key) return text
    const header = { alg: 'dir', enc: 'A256GCM', sub: recordKey }
    // Quoted, so that a JSON column still takes the record once secrets are switched on.
    return JSON.stringify(await new CompactEncrypt(utf8(text)).setProtectedHeader(header).encrypt(key))
  }

  async open(sealed: string, recordKey: string): Promise<string> {
    const jwe = sealed.startsWith('"') ? sealed.slice(1, -1) : sealed
    for (const key of await this.#derivedKeys()) {
      const opened = await compactDecrypt(jwe, key, ALGORITHMS).catch(ignore)
      if (!opened) continue
      if (opened.protectedHeader.sub === recordKey) return new TextDecoder().decode(opened.plaintext)
      throw new OAuthError('record_unreadable', 'The record was encrypted for another key. Nothing was deleted.')
    }
    const message = 'None of the secrets opens this encrypted record. Add the one that wrote it. Nothing was deleted.'
    throw new OAuthError('secret_mismatch', message)
  }

  async #derivedKeys(): Promise<CryptoKey[]> {
    // The keys are kept, not their promise, which on workerd would belong to one request.
    this.#keys ??= await Promise.all(this.#secrets.map(deriveKey))
    return this.#keys
  }
}

async function deriveKey(secret: Uint8Array<ArrayBuffer>): Promise<CryptoKey> {
  const material = await crypto.subtle.importKey('raw', secret, 'HKDF', false, ['deriveKey'])
  const hkdf = { name: 'HKDF', hash: 'SHA-256', salt: new Uint8Array(), info: utf8('atproto-oauth-core record v1') }
  return crypto.subtle.deriveKey(hkdf, material, { name: 'AES-GCM', length: 256 }, false, ['encrypt', 'decrypt'])
}

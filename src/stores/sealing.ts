import { OAuthError } from '../errors.js'
import { utf8 } from '../util/encoding.js'
import type { Cipher } from '../webcrypto/cipher.js'

/** At least 32 random bytes or characters, as from `openssl rand -base64 32`. */
export type Secret = string | Uint8Array

const MIN_SECRET_LENGTH = 32

const WEAK_SECRETS =
  `secrets must list one or more secrets of ${MIN_SECRET_LENGTH} or more random characters ` +
  'or bytes.'
const WRONG_KEY = 'The record was encrypted for another key. Nothing was deleted.'
const WRONG_SECRET =
  'None of the secrets opens this encrypted record. Add the one that wrote it. Nothing was deleted.'

function isStrong(secret: Secret): boolean {
  const isTextOrBytes = typeof secret === 'string' || ArrayBuffer.isView(secret)
  return isTextOrBytes && secret.length >= MIN_SECRET_LENGTH
}

function areUsable(secrets: readonly Secret[]): boolean {
  return Array.isArray(secrets) && secrets.length > 0 && secrets.every(isStrong)
}

/** A compact JWE starts with the encoding of `{"`. A store that parses JSON drops the quotes. */
function isSealed(text: string): boolean {
  return /^"?eyJ/.test(text)
}

/**
 * Encrypts records as compact JWEs whose authenticated header names the key that they are stored
 * under. Later releases must open this format: see README.md beside this file.
 */
export class Sealer {
  readonly #secrets: Uint8Array<ArrayBuffer>[]
  #ciphers: Cipher[] | undefined

  constructor(secrets: readonly Secret[] | undefined) {
    if (secrets !== undefined && !areUsable(secrets)) {
      throw new OAuthError('config_invalid', WEAK_SECRETS)
    }
    // Copied now: keys are derived on first use, and by then the app may have wiped its buffer.
    this.#secrets = (secrets ?? []).map((secret) =>
      typeof secret === 'string' ? utf8(secret) : new Uint8Array(secret),
    )
  }

  /** With the first secret. Without any, the text stays plain. */
  async seal(text: string, recordKey: string): Promise<string> {
    const [cipher] = this.#ciphers ?? (await this.#load())
    // Quoted, so that a JSON column still takes the record once secrets are switched on.
    return cipher ? JSON.stringify(await cipher.encrypt(text, recordKey)) : text
  }

  /** A plain record opens as it is. */
  async open(stored: string, recordKey: string): Promise<string> {
    return (await this.#open(stored, recordKey)).text
  }

  /** The record as `seal` would write it now, or `undefined` if it is in that form already. */
  async reseal(stored: string, recordKey: string): Promise<string | undefined> {
    const { text, isCurrent } = await this.#open(stored, recordKey)
    return isCurrent ? undefined : this.seal(text, recordKey)
  }

  async #open(stored: string, recordKey: string): Promise<{ text: string; isCurrent: boolean }> {
    // Also for a plain record: code that cannot be loaded must fail the read, not the save after a
    // refresh.
    const ciphers = this.#ciphers ?? (await this.#load())
    if (!isSealed(stored)) return { text: stored, isCurrent: ciphers.length === 0 }
    const jwe = stored.startsWith('"') ? stored.slice(1, -1) : stored
    for (const cipher of ciphers) {
      const opened = await cipher.decrypt(jwe)
      if (!opened) continue
      if (opened.subject !== recordKey) throw new OAuthError('record_unreadable', WRONG_KEY)
      return { text: opened.text, isCurrent: cipher === ciphers[0] }
    }
    throw new OAuthError('secret_mismatch', WRONG_SECRET)
  }

  async #load(): Promise<Cipher[]> {
    const derive = async (secret: Uint8Array<ArrayBuffer>): Promise<Cipher> =>
      (await import('../webcrypto/cipher.js')).deriveCipher(secret)
    // The result is kept, not its promise, which on workerd would belong to one request.
    this.#ciphers = await Promise.all(this.#secrets.map(derive))
    return this.#ciphers
  }
}

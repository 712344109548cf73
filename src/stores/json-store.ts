import type { Key } from '@atproto/jwk'
import { OAuthError } from '../errors.js'
import type { RecordStore } from '../host/stores.js'
import { isObject, parseJson } from '../util/encoding.js'
import type { Awaitable } from '../util/key-value.js'
import { checkOptionNames } from '../util/option-names.js'
import { algOf } from '../webcrypto/jwk.js'
import { WebKey } from '../webcrypto/web-key.js'
import { KeyCache } from './key-cache.js'
import { Sealer, type Secret } from './sealing.js'

/** Anything that keeps text by key. Expiring abandoned sign-ins is up to it. */
export interface TextStore {
  /**
   * Gives the text, or its parsed JSON as a JSON column does. `null` and `undefined` mean that
   * there is no record, so it must throw on an error.
   */
  get(key: string): Awaitable<string | object | null | undefined>
  /** Stores the text in place of any earlier one, and should end only once that is durable. */
  set(key: string, text: string): Awaitable<unknown>
  /** Deletes the text, and succeeds if there is none. */
  del(key: string): Awaitable<unknown>
  /**
   * In one atomic step: if the store still holds `expected`, the text that `get` returned, it
   * stores `next` and gives true. `undefined` stands for no record, in both.
   */
  compareAndSet?(
    key: string,
    expected: string | undefined,
    next: string | undefined,
  ): Awaitable<boolean>
}

/** How records are written as text. */
export interface JsonStoreOptions {
  /**
   * Encrypts sessions and pending sign-ins. Each secret is 32 or more random characters or bytes; a
   * password is not stretched. The first one writes, all of them read, and plain records still
   * open. A record that none opens gives `secret_mismatch`, and is kept. Default: no encryption.
   */
  secrets?: readonly Secret[]
}

type StoredRecord = Record<string, unknown> & { dpopJwk: Record<string, unknown> }
type Opened = Record<string, unknown> & { dpopKey: WebKey }

const METHODS = ['get', 'set', 'del'] as const

/**
 * Turns a store of text into a session or state store, in the format of
 * `@atproto/oauth-client-node`. It has the conditional write if `store` has. A non-extractable key
 * is refused with `key_invalid`. Make it once, as it caches the keys that it has imported.
 *
 * @example
 * ```ts
 * const texts = new Map<string, string>() // Your table, or key-value service.
 * const sessionStore: SessionStore = jsonStore({
 *   get: (did) => texts.get(did),
 *   set: (did, text) => texts.set(did, text),
 *   del: (did) => texts.delete(did),
 * })
 * ```
 */
export function jsonStore<
  V extends {
    /** An extractable ES256 or ES256K key. It is stored as `dpopJwk`. */
    dpopKey: Key
  },
>(store: TextStore, options: JsonStoreOptions = {}): RecordStore<V> {
  const missing = METHODS.find((method) => typeof store?.[method] !== 'function')
  if (missing) {
    const message = `The store given to jsonStore() needs a ${missing}() function.`
    throw new OAuthError('config_invalid', message)
  }
  checkOptionNames(options, ['secrets'])
  const sealer = new Sealer(options.secrets)
  // Every request reads its session, and decrypting, parsing and importing its key cost more than
  // signing. A record is reused only while the store hands the same text back, so the store stays
  // the truth.
  const lastRead = new KeyCache<Opened>()
  const readFrom = new WeakMap<object, string>()

  async function open(key: string, stored: string | object): Promise<Opened> {
    const knownKey = lastRead.get(key)?.record.dpopKey
    const { dpopJwk, ...rest } = await parseRecord(stored, key, sealer)
    const isSameKey = knownKey && (knownKey.jwk as { d?: string }).d === dpopJwk.d
    const record = { ...rest, dpopKey: isSameKey ? knownKey : await keyOf(dpopJwk) }
    lastRead.set(key, stored, record)
    return record
  }

  async function compareAndSet(
    key: string,
    expected: V | undefined,
    next: V | undefined,
  ): Promise<boolean> {
    const text = expected && readFrom.get(expected)
    if (expected && text === undefined) {
      const message = 'compareAndSet() expects the very object that get() returned, not a copy.'
      throw new OAuthError('config_invalid', message)
    }
    if (!next) lastRead.delete(key)
    const nextText = next && (await sealer.seal(serialize(next), key))
    return Boolean(await store.compareAndSet?.(key, text, nextText))
  }

  const records: RecordStore<V> = {
    async get(key) {
      const stored = await store.get(key)
      if (stored === undefined || stored === null) return undefined
      const last = lastRead.get(key)
      const record = copyOf(last?.text === stored ? last.record : await open(key, stored))
      if (store.compareAndSet) {
        readFrom.set(record, typeof stored === 'string' ? stored : JSON.stringify(stored))
      }
      return record as V
    },
    async set(key, record) {
      await store.set(key, await sealer.seal(serialize(record), key))
    },
    async del(key) {
      await store.del(key)
      lastRead.delete(key)
    },
  }
  if (!store.compareAndSet) return records
  // Not enumerable: in `{ ...store, set: mine }` it would take the writes past `mine`.
  return Object.defineProperty(records, 'compareAndSet', {
    value: compareAndSet,
    writable: true,
    configurable: true,
  })
}

/** Decrypts and parses a stored record, without importing its key. */
export async function parseRecord(
  stored: string | object,
  key: string,
  sealer: Sealer,
): Promise<StoredRecord> {
  const record = typeof stored === 'string' ? parseJson(await sealer.open(stored, key)) : stored
  if (!isObject(record) || !isObject(record.dpopJwk)) {
    throw unreadable('is not JSON with a "dpopJwk"')
  }
  return record as StoredRecord
}

function serialize({ dpopKey, ...rest }: { dpopKey: Key }): string {
  const dpopJwk = dpopKey.privateJwk
  if (!dpopJwk || !('d' in dpopJwk)) {
    const message = 'jsonStore() cannot store a non-extractable key. Keep those in IndexedDB.'
    throw new OAuthError('key_invalid', message)
  }
  // Better to fail the sign-in than to write a session that no read can open.
  if (!algOf(dpopKey.crv)) {
    throw new OAuthError('key_invalid', 'jsonStore() stores ES256 and ES256K keys only.')
  }
  return JSON.stringify({ ...rest, dpopJwk })
}

// The caller may change its record, down to the fields of `tokenSet`.
function copyOf(record: Opened): object {
  const copy = { ...record }
  for (const name in copy) {
    const value = copy[name]
    if (name !== 'dpopKey' && isObject(value)) copy[name] = { ...value }
  }
  return copy
}

function keyOf(dpopJwk: object): Promise<WebKey> {
  return WebKey.fromJwk(dpopJwk).catch((cause: unknown) => {
    throw unreadable('has an unusable "dpopJwk"', cause)
  })
}

function unreadable(reason: string, cause?: unknown): OAuthError {
  const message = `The stored record ${reason}. Nothing was deleted.`
  return new OAuthError('record_unreadable', message, { cause })
}

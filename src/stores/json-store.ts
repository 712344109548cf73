import type { Key } from '@atproto/jwk'
import { OAuthError } from '../errors.js'
import { BoundedMap } from '../util/bounded-map.js'
import { isObject, parseJson } from '../util/encoding.js'
import type { Awaitable, SimpleStore } from '../util/key-value.js'
import { checkOptionNames } from '../util/option-names.js'
import { algOf, WebKey } from '../webcrypto/web-key.js'
import { isSealed, Sealer, type Secret } from './sealing.js'

/** Anything that keeps text by key. `get` may hand the JSON back parsed, as a JSON column does. */
export interface TextStore {
  get(key: string): Awaitable<string | object | null | undefined>
  set(key: string, text: string): Awaitable<unknown>
  del(key: string): Awaitable<unknown>
}

export interface JsonStoreOptions {
  /** Encrypts records. The first secret writes, all of them read, and plain records still open. */
  secrets?: readonly Secret[]
}

type Opened = Record<string, unknown> & { dpopKey: WebKey }

// Every request reads its session, and decrypting, parsing and importing its key cost more than signing.
const CACHED_RECORDS = 10_000

/** Turns a store of text into a session or state store, in the format of `@atproto/oauth-client-node`. */
export function jsonStore<V extends { dpopKey: Key }>(
  store: TextStore,
  options: JsonStoreOptions = {},
): SimpleStore<string, V> {
  const missing = (['get', 'set', 'del'] as const).find((method) => typeof store?.[method] !== 'function')
  if (missing) throw new OAuthError('config_invalid', `The store given to jsonStore() needs a ${missing}() function.`)
  checkOptionNames(options, ['secrets'])
  const sealer = new Sealer(options.secrets)
  // Used only while the store hands the same text back, so the store stays the truth.
  const lastRead = new BoundedMap<{ text: string | undefined; record: Opened }>(CACHED_RECORDS)

  async function open(key: string, stored: string | object, knownKey: WebKey | undefined): Promise<Opened> {
    const plain = typeof stored === 'string' && isSealed(stored) ? await sealer.open(stored, key) : stored
    const record = typeof plain === 'string' ? parseJson(plain) : plain
    if (!isObject(record) || !isObject(record.dpopJwk)) throw unreadable('is not JSON with a "dpopJwk"')
    const { dpopJwk, ...rest } = record
    const isSameKey = knownKey && (knownKey.jwk as { d?: string }).d === dpopJwk.d
    return { ...rest, dpopKey: isSameKey ? knownKey : await keyOf(dpopJwk) }
  }

  return {
    async get(key) {
      const stored = await store.get(key)
      if (stored === undefined || stored === null) return undefined
      const last = lastRead.get(key)
      if (last?.text === stored) return copyOf(last.record) as V
      const record = await open(key, stored, last?.record.dpopKey)
      lastRead.set(key, { text: typeof stored === 'string' ? stored : undefined, record })
      return copyOf(record) as V
    },
    async set(key, { dpopKey, ...rest }) {
      const dpopJwk = dpopKey.privateJwk
      if (!dpopJwk || !('d' in dpopJwk)) {
        throw new OAuthError('key_invalid', 'jsonStore() cannot store a non-extractable key. Keep those in IndexedDB.')
      }
      // Better to fail the sign-in than to write a session that no read can open.
      if (!algOf(dpopKey.crv)) throw new OAuthError('key_invalid', 'jsonStore() stores ES256 and ES256K keys only.')
      await store.set(key, await sealer.seal(JSON.stringify({ ...rest, dpopJwk }), key))
    },
    async del(key) {
      await store.del(key)
      lastRead.delete(key)
    },
  }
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

function unreadable(fault: string, cause?: unknown): OAuthError {
  return new OAuthError('record_unreadable', `The stored record ${fault}. Nothing was deleted.`, { cause })
}

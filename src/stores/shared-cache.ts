import { isObject, parseJson } from '../util/encoding.js'
import type { SimpleStore } from '../util/key-value.js'
import { originMap } from '../util/origin-map.js'
import { isWithin } from '../util/waiting.js'
import type { Keyspace } from './keyspace.js'

// The client keeps a copy for five minutes more, and the atproto specification allows ten.
const LIFE_MS = 5 * 60_000
// Anybody can name a server at sign-in, so origins share a fixed number of keys.
const BUCKETS = 1024
const LONGEST_ENTRY = 16_384
// Some servers change their nonce with every answer.
const WRITE_PAUSE_MS = 10_000

/** What a server said lately, by its origin, for instances that have not asked it yet. */
export function sharedCache<V>(texts: Keyspace, name: string): SimpleStore<string, V> {
  const writtenAt = originMap<number>()
  const keyOf = (origin: string): string => `${texts.scope}${name}:${bucketOf(origin)}`
  return {
    async get(origin) {
      const entry = parseJson((await texts.get(keyOf(origin))) ?? 'null')
      return isObject(entry) && entry.origin === origin ? (entry.value as V) : undefined
    },
    async set(origin, value) {
      if (isWithin(writtenAt.get(origin) ?? 0, WRITE_PAUSE_MS)) return
      writtenAt.set(origin, Date.now())
      const text = JSON.stringify({ origin, value })
      if (text.length > LONGEST_ENTRY) await texts.del(keyOf(origin))
      else await texts.set(keyOf(origin), text, LIFE_MS)
    },
    async del(origin) {
      await texts.del(keyOf(origin))
    },
  }
}

// Two origins in one bucket only cost each other a miss.
function bucketOf(origin: string): number {
  let hash = 0
  for (let index = 0; index < origin.length; index++) {
    hash = (hash * 31 + origin.charCodeAt(index)) % 1_000_003
  }
  return hash % BUCKETS
}

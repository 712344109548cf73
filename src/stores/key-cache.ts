import { BoundedMap } from '../util/bounded-map.js'
import { heapBytesOf, MIB } from '../util/heap.js'
import { isWithin } from '../util/waiting.js'

const KEPT = 10_000
const KEPT_BYTES = 96 * MIB
const PASSING = 100
const PASSING_BYTES = 4 * MIB
// A record is held as text and parsed, and a character takes two bytes at most.
const BYTES_PER_CHARACTER = 4
// The cache turns over once in this time at most.
const IDLE_MS = 15 * 60_000

interface Read<V> {
  /** What the store held, if that was text. */
  text: string | undefined
  record: V
}

interface Kept<V> extends Read<V> {
  bytes: number
  usedAt: number
}

/**
 * Records that hold an imported key. A key takes memory outside the heap, and once it has aged only
 * a full collection frees that. So a full cache does not churn: it takes a newcomer only in the
 * place of idle entries. Other newcomers stay for a moment, which serves the second read of their
 * request.
 */
export class KeyCache<V> {
  readonly #kept = new BoundedMap<Kept<V>>(KEPT, {
    maxBytes: KEPT_BYTES,
    bytesOf: ({ bytes }) => bytes,
  })
  #passing = new Map<string, Read<V>>()
  #passingBytes = 0

  get(key: string): Read<V> | undefined {
    const entry = this.#kept.get(key)
    if (!entry) return this.#passing.get(key)
    entry.usedAt = Date.now()
    return entry
  }

  // Each branch makes its own object. V8 learns where lasting objects are made, and makes later
  // ones there old at birth.
  set(key: string, stored: string | object, record: V): void {
    this.delete(key)
    const text = typeof stored === 'string' ? stored : undefined
    const bytes = bytesOf(stored)
    this.#kept.dropOldestWhile(
      ({ usedAt }) => !this.#kept.hasRoomFor(bytes) && !isWithin(usedAt, IDLE_MS),
    )
    if (this.#kept.hasRoomFor(bytes)) {
      this.#kept.set(key, { text, record, bytes, usedAt: Date.now() })
      return
    }
    if (this.#passing.size >= PASSING || this.#passingBytes + bytes > PASSING_BYTES) {
      // Dropped whole: in V8, whatever passes through one long-lived Map ages with it.
      this.#passing = new Map()
      this.#passingBytes = 0
    }
    this.#passing.set(key, { text, record })
    this.#passingBytes += bytes
  }

  delete(key: string): void {
    this.#kept.delete(key)
    this.#passing.delete(key)
  }
}

function bytesOf(stored: string | object): number {
  return typeof stored === 'string' ? BYTES_PER_CHARACTER * stored.length : heapBytesOf(stored)
}

import { BoundedMap } from '../util/bounded-map.js'
import { isWithin } from '../util/cache.js'

const KEPT = 10_000
const PASSING = 100
// The cache turns over once in this time at most.
const IDLE_MS = 15 * 60_000

interface Read<V> {
  /** What the store held, if that was text. */
  text: string | undefined
  record: V
}

/**
 * Records that hold an imported key. A key takes memory outside the heap, and once it has aged only a full collection
 * frees that. So a full cache does not churn: it takes a newcomer only in the place of an idle entry. Other newcomers
 * stay for a moment, which serves the second read of their request.
 */
export class KeyCache<V> {
  readonly #kept = new BoundedMap<Read<V> & { usedAt: number }>(KEPT)
  #passing = new Map<string, Read<V>>()

  get(key: string): Read<V> | undefined {
    const entry = this.#kept.get(key)
    if (!entry) return this.#passing.get(key)
    entry.usedAt = Date.now()
    return entry
  }

  // Each branch makes its own object. V8 learns where lasting objects are made, and makes later ones there old at birth.
  set(key: string, text: string | undefined, record: V): void {
    this.delete(key)
    const rival = this.#kept.nextToGo
    const hasRoom = !rival || !isWithin(rival.usedAt, IDLE_MS)
    if (hasRoom) return void this.#kept.set(key, { text, record, usedAt: Date.now() })
    // Dropped whole: in V8, whatever passes through one long-lived Map ages with it.
    if (this.#passing.size >= PASSING) this.#passing = new Map()
    this.#passing.set(key, { text, record })
  }

  delete(key: string): void {
    this.#kept.delete(key)
    this.#passing.delete(key)
  }
}

import type { ByteBudget } from './bounded-map.js'
import { detached } from './heap.js'

// Set aside with each value, so that a full map still takes a slightly longer one in its place.
const SPARE_BYTES = 512

/** A map with a budget in bytes that drops nothing. Once it is full, it refuses to grow. */
export class CappedMap<V> {
  readonly #entries = new Map<string, { value: V; reservedBytes: number }>()
  readonly #budget: ByteBudget<V>
  #reservedBytes = 0

  constructor(budget: ByteBudget<V>) {
    this.#budget = budget
  }

  get(key: string): V | undefined {
    return this.#entries.get(key)?.value
  }

  /** Gives false, and changes nothing, if there is no room. */
  trySet(key: string, value: V): boolean {
    const bytes = this.#budget.bytesOf(value, key)
    const reservedBefore = this.#entries.get(key)?.reservedBytes ?? 0
    const freeBytes = this.#budget.maxBytes - this.#reservedBytes
    const wantedBytes = bytes + SPARE_BYTES
    const hasRoom = wantedBytes <= reservedBefore + freeBytes
    if (!hasRoom && bytes > reservedBefore) return false
    const reservedBytes = hasRoom ? wantedBytes : reservedBefore
    this.#entries.set(detached(key), { value, reservedBytes })
    this.#reservedBytes += reservedBytes - reservedBefore
    return true
  }

  delete(key: string): void {
    this.#reservedBytes -= this.#entries.get(key)?.reservedBytes ?? 0
    this.#entries.delete(key)
  }

  deleteWhere(isUnwanted: (value: V) => boolean): void {
    for (const [key, { value }] of this.#entries) {
      if (isUnwanted(value)) this.delete(key)
    }
  }
}

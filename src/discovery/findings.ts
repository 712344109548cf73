import { BoundedMap } from '../util/bounded-map.js'
import { detached, heapBytesOf, MIB } from '../util/heap.js'

export interface Finding {
  /** Absent if the source said that there is none. */
  value: string | undefined
  loadedAt: number
}

const MAX_ENTRIES = 100_000
const MAX_BYTES = 24 * MIB

/** One short text of each look-up, for far more keys than a cache of whole documents can hold. */
export class Findings {
  readonly #entries = new BoundedMap<Finding>(MAX_ENTRIES, {
    maxBytes: MAX_BYTES,
    bytesOf: ({ value }, key) => heapBytesOf(key) + heapBytesOf(value),
  })

  get(key: string): Finding | undefined {
    return this.#entries.get(key)
  }

  set(key: string, { value, loadedAt }: Finding): void {
    this.#entries.set(key, { value: value && detached(value), loadedAt })
  }

  /** Adds no key, as anybody can cause a look-up by beginning a sign-in. */
  update(key: string, value: string | undefined): void {
    if (this.get(key)) this.set(key, { value, loadedAt: Date.now() })
  }
}

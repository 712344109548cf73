import { detached } from './heap.js'

interface Link {
  older: Link
  newer: Link
}

interface Entry<V> extends Link {
  key: string
  value: V
  bytes: number
}

export interface ByteBudget<V> {
  maxBytes: number
  /** Asked at each `set`. To weigh a value that has changed, set it again. */
  bytesOf(value: V, key: string): number
}

const WEIGHTLESS: ByteBudget<unknown> = { maxBytes: 0, bytesOf: () => 0 }

/**
 * A map that drops its least recently used entries once it is full, in number or in bytes. The
 * order of use is a ring of links: deleting and adding a key to move it, in a large `Map`, gets
 * slower in V8 each time.
 */
export class BoundedMap<V> {
  readonly #entries = new Map<string, Entry<V>>()
  /** Joins the ring's ends: its `newer` is the oldest entry, and its `older` the newest. */
  readonly #ends = {} as Link
  readonly #limit: number
  readonly #budget: ByteBudget<V>
  #bytes = 0

  constructor(limit: number, budget: ByteBudget<V> = WEIGHTLESS) {
    this.#limit = limit
    this.#budget = budget
    join(this.#ends, this.#ends)
  }

  /** Whether one more entry of that weight would push none out. */
  hasRoomFor(bytes: number): boolean {
    return this.#entries.size < this.#limit && this.#bytes + bytes <= this.#budget.maxBytes
  }

  get(key: string): V | undefined {
    const entry = this.#unlink(key)
    if (entry) this.#append(entry)
    return entry?.value
  }

  /** A value that outweighs the whole budget is not kept, and pushes out only its key's old one. */
  set(key: string, value: V): void {
    const bytes = this.#budget.bytesOf(value, key)
    const { maxBytes } = this.#budget
    if (bytes > maxBytes) {
      this.delete(key)
      return
    }
    const old = this.#unlink(key)
    const ownKey = old?.key ?? detached(key)
    const entry = { key: ownKey, value, bytes, older: this.#ends, newer: this.#ends }
    this.#entries.set(ownKey, entry)
    this.#append(entry)
    this.#bytes += bytes - (old?.bytes ?? 0)
    while (this.#entries.size > this.#limit || this.#bytes > maxBytes) this.delete(this.#oldest.key)
  }

  delete(key: string): void {
    this.#bytes -= this.#unlink(key)?.bytes ?? 0
    this.#entries.delete(key)
  }

  dropOldestWhile(isUnwanted: (value: V) => boolean): void {
    while (this.#entries.size > 0 && isUnwanted(this.#oldest.value)) this.delete(this.#oldest.key)
  }

  get #oldest(): Entry<V> {
    return this.#ends.newer as Entry<V>
  }

  #unlink(key: string): Entry<V> | undefined {
    const entry = this.#entries.get(key)
    if (entry) join(entry.older, entry.newer)
    return entry
  }

  #append(entry: Link): void {
    join(this.#ends.older, entry)
    join(entry, this.#ends)
  }
}

function join(older: Link, newer: Link): void {
  older.newer = newer
  newer.older = older
}

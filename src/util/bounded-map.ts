interface Link {
  older: Link
  newer: Link
}

interface Entry<V> extends Link {
  key: string
  value: V
}

/**
 * A map that drops its least recently used entry once it is full. The order of use is a ring of links:
 * deleting and adding a key to move it, in a large `Map`, gets slower in V8 each time.
 */
export class BoundedMap<V> {
  readonly #entries = new Map<string, Entry<V>>()
  /** Joins the ring's ends: its `newer` is the oldest entry, and its `older` the newest. */
  readonly #ends = {} as Link
  readonly #limit: number

  constructor(limit: number) {
    this.#limit = limit
    join(this.#ends, this.#ends)
  }

  /** The value that one more key would push out. None while there is room. */
  get nextToGo(): V | undefined {
    return this.#entries.size < this.#limit ? undefined : (this.#ends.newer as Entry<V>).value
  }

  get(key: string): V | undefined {
    const entry = this.#unlink(key)
    if (entry) this.#append(entry)
    return entry?.value
  }

  set(key: string, value: V): void {
    this.#unlink(key)
    const entry = { key, value, older: this.#ends, newer: this.#ends }
    this.#entries.set(key, entry)
    this.#append(entry)
    if (this.#entries.size > this.#limit) this.delete((this.#ends.newer as Entry<V>).key)
  }

  delete(key: string): void {
    this.#unlink(key)
    this.#entries.delete(key)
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

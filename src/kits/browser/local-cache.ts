import { isObject, parseJson } from '../../util/encoding.js'
import type { SimpleStore } from '../../util/key-value.js'

type Entries<V> = Partial<Record<string, { value?: V; until: number }>>

// The app shares localStorage's few megabytes with us. Ordinary server metadata is 2 kB.
const MAX_ENTRIES = 50
const MAX_ENTRY_CHARACTERS = 16_384
const MAX_CHARACTERS = 65_536

/**
 * Public values that spare a request after a reload. It may throw: the client takes a failing cache
 * for a miss.
 */
export class LocalCache<V> implements SimpleStore<string, V> {
  readonly #name: string
  readonly #lifeMs: number

  constructor(name: string, lifeMs: number) {
    this.#name = name
    this.#lifeMs = lifeMs
  }

  get(key: string): V | undefined {
    const entry = this.#read()[key]
    return entry && entry.until > Date.now() ? entry.value : undefined
  }

  set(key: string, value: V): void {
    this.#update(key, Date.now() + this.#lifeMs, value)
  }

  /** Holds for a value that has just lapsed, and for one that is set later. */
  keepUntil(key: string, until: number): void {
    this.#update(key, until)
  }

  del(key: string): void {
    const { [key]: _, ...others } = this.#read()
    this.#write(others)
  }

  /** Never shortens an entry's life. */
  #update(key: string, until: number, value?: V): void {
    const { [key]: old, ...others } = this.#read()
    const entry = { value: value ?? old?.value, until: Math.max(until, old?.until ?? 0) }
    this.#write({ ...others, [key]: entry })
  }

  #read(): Entries<V> {
    const entries = parseJson(localStorage.getItem(this.#name) ?? '')
    return isObject(entries) ? (entries as Entries<V>) : {}
  }

  #write(entries: Entries<V>): void {
    const live = Object.entries(entries).filter(([, entry]) => entry && entry.until > Date.now())
    const kept = live.filter((entry) => lengthOf(entry) <= MAX_ENTRY_CHARACTERS).slice(-MAX_ENTRIES)
    // They are in the order of writing, so the oldest go.
    while (lengthOf(kept) > MAX_CHARACTERS) kept.shift()
    localStorage.setItem(this.#name, JSON.stringify(Object.fromEntries(kept)))
  }
}

function lengthOf(value: unknown): number {
  return JSON.stringify(value).length
}

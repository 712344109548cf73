import { isObject, parseJson } from '../../util/encoding.js'
import type { SimpleStore } from '../../util/key-value.js'

type Entries<V> = Partial<Record<string, { value?: V; until: number }>>

/** Public values that spare a request after a reload. It may throw: the client takes a failing cache for a miss. */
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
    const entries = this.#read()
    const old = entries[key]
    this.#write({
      ...entries,
      [key]: { value: value ?? old?.value, until: Math.max(until, old?.until ?? 0) },
    })
  }

  #read(): Entries<V> {
    const entries = parseJson(localStorage.getItem(this.#name) ?? '')
    return isObject(entries) ? (entries as Entries<V>) : {}
  }

  #write(entries: Entries<V>): void {
    const live = Object.entries(entries).filter(([, entry]) => entry && entry.until > Date.now())
    localStorage.setItem(this.#name, JSON.stringify(Object.fromEntries(live)))
  }
}

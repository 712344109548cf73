import type { SimpleStore } from '../../util/key-value.js'

type Entries<V> = Record<string, { value: V; until: number }>

/** Public values that spare a request after a reload. It may throw: the client takes a failing cache for a miss. */
export class LocalCache<V> implements SimpleStore<string, V> {
  readonly #name: string
  readonly #lifeMs: number

  constructor(name: string, lifeMs: number) {
    this.#name = name
    this.#lifeMs = lifeMs
  }

  get(key: string): V | undefined {
    return this.#read()[key]?.value
  }

  /** Never shortens an entry's life. */
  set(key: string, value: V, until = Date.now() + this.#lifeMs): void {
    const entries = this.#read()
    this.#write({ ...entries, [key]: { value, until: Math.max(until, entries[key]?.until ?? 0) } })
  }

  del(key: string): void {
    const { [key]: _, ...others } = this.#read()
    this.#write(others)
  }

  #read(): Entries<V> {
    try {
      const entries: Entries<V> = JSON.parse(localStorage.getItem(this.#name) ?? '{}')
      return Object.fromEntries(Object.entries(entries).filter(([, { until }]) => until > Date.now()))
    } catch {
      return {}
    }
  }

  #write(entries: Entries<V>): void {
    localStorage.setItem(this.#name, JSON.stringify(entries))
  }
}

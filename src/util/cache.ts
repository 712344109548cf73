import { BoundedMap } from './bounded-map.js'
import { asOAuthError } from './guards/safe-cause.js'
import { callStore } from './guards/store.js'
import { detached, heapBytesOf, isHeavy, MIB } from './heap.js'
import type { SimpleStore } from './key-value.js'
import { LookUpPauses } from './look-up-pauses.js'
import { type Stamp, stampNow } from './stamp.js'
import { SharedWork } from './task.js'
import { ignore, isWithin, withDeadline } from './waiting.js'

// The atproto specification asks for under ten minutes when signing in.
export const RECENT_MS = 5 * 60_000
// How long a person waits for a silent source when there is a copy to go on with.
const PATIENCE_MS = 3000
const MAX_ENTRIES = 1000
// Room for that many ordinary documents. A PDS's server metadata, the largest, counts for 10 kB.
const MAX_BYTES = 16 * MIB

/** A cache that the app supplied. One that fails or hangs is a miss. */
export class AppCache {
  readonly #store: SimpleStore<string, unknown>

  constructor(store: SimpleStore<string, unknown>) {
    this.#store = store
  }

  get(key: string): Promise<unknown> {
    const call = { step: 'Reading a cache', ms: 1000 }
    return callStore(call, () => this.#store.get(key)).catch(ignore)
  }

  /** Does not wait. `undefined` deletes, as does a heavy value: the cache may be in memory. */
  put(key: string, value: unknown): void {
    const write = async (): Promise<void> => {
      if (value === undefined || isHeavy(value)) await this.#store.del(key)
      else await this.#store.set(detached(key), value)
    }
    write().catch(ignore)
  }
}

export interface Source<V> {
  load(key: string): Promise<unknown>
  /** Throws unless the document is valid. It sees the app cache's copies too. */
  check(document: unknown, key: string): V
  /** Whether an error is the source's word that there is no such document, and not an outage. */
  isAbsence?(error: unknown): boolean
  /** The server that is asked for `key`, if it is also asked for others. */
  sharedServerOf?(key: string): string | undefined
  /** Hears of each response of the source, without `value` if there is no such document. */
  onResponse?(key: string, value: V | undefined): void
  appCache?: SimpleStore<string, unknown>
}

/**
 * A sign-in or a sign-out always asks. Its failure starts no pause either, as anybody can begin a
 * sign-in.
 */
export type Asking = 'always' | 'unless paused'

interface Entry<V> {
  value: V
  loadedAt: number
}

/** Documents from the network, by key. Look-ups in flight are shared. */
export class Cache<V> {
  readonly #entries = new BoundedMap<Entry<V>>(MAX_ENTRIES, {
    maxBytes: MAX_BYTES,
    bytesOf: ({ value }, key) => heapBytesOf(key) + heapBytesOf(value),
  })
  readonly #loads = new SharedWork<V>()
  readonly #pauses = new LookUpPauses((key) => this.#source.sharedServerOf?.(key))
  readonly #source: Source<V>
  readonly #appCache: AppCache | undefined

  constructor(source: Source<V>) {
    this.#source = source
    this.#appCache = source.appCache && new AppCache(source.appCache)
  }

  /** Asks the source now. */
  fresh(key: string, asking: Asking): Promise<V> {
    const load = (): Promise<V> => this.#loads.run(key, () => this.#load(key, asking))
    return asking === 'always' ? load() : this.#pauses.heed(key, load)
  }

  /**
   * A copy of the last few minutes. The app's cache, whose age we cannot see, serves only a cold
   * start.
   */
  async recent(key: string, asking: Asking): Promise<V> {
    return (await this.#recentCopy(key)) ?? this.fresh(key, asking)
  }

  /** Asks the source now. If it fails or is slow, a copy of the last few minutes serves. */
  async freshOrRecent(key: string, asking: Asking): Promise<V> {
    const loading = this.fresh(key, asking)
    try {
      return await withDeadline({ ms: PATIENCE_MS, step: 'Looking up' }, () => loading)
    } catch (error) {
      if (this.#source.isAbsence?.(error)) throw error
      return (await this.#recentCopy(key)) ?? loading
    }
  }

  /** What `peek` gives, or else a first copy. */
  async known(key: string, asking: Asking): Promise<V> {
    return this.peek(key) ?? this.recent(key, asking)
  }

  /** The copy in memory, of any age. An old one is revalidated in the background. */
  peek(key: string): V | undefined {
    const entry = this.#entries.get(key)
    if (!entry) return undefined
    if (!isWithin(entry.loadedAt, RECENT_MS)) this.revalidate(key)
    return entry.value
  }

  /** Asks the source, and does not wait. */
  revalidate(key: string): void {
    if (!this.#pauses.pausesBackgroundWork(key)) this.fresh(key, 'unless paused').catch(ignore)
  }

  /** When the copy in memory was made, if there is one. */
  loadedAt(key: string): number | undefined {
    return this.#entries.get(key)?.loadedAt
  }

  /** A recent copy, or an older one while the source fails. */
  async recentOrKnown(key: string, asking: Asking): Promise<V> {
    try {
      return await this.recent(key, asking)
    } catch (error) {
      const entry = this.#entries.get(key)
      if (!entry) throw error
      return entry.value
    }
  }

  async #load(key: string, asking: Asking): Promise<V> {
    const sent = stampNow()
    try {
      const document = await this.#source.load(key)
      const value = this.#keep(key, document)
      this.#appCache?.put(key, document)
      this.#noteResponse(key, sent, value)
      return value
    } catch (caught) {
      const error = asOAuthError(caught, 'resolver_failed', 'A look-up failed. Try again.')
      if (this.#source.isAbsence?.(error)) this.#noteAbsence(key, sent)
      else if (asking === 'unless paused') this.#pauses.noteFailure(key, sent, error)
      throw error
    }
  }

  /** The copies go, or the next outage would bring them back. */
  #noteAbsence(key: string, sent: Stamp): void {
    this.#entries.delete(key)
    this.#appCache?.put(key, undefined)
    this.#noteResponse(key, sent, undefined)
  }

  #noteResponse(key: string, sent: Stamp, value: V | undefined): void {
    this.#pauses.noteResponse(key, sent)
    this.#source.onResponse?.(key, value)
  }

  async #recentCopy(key: string): Promise<V | undefined> {
    const entry = this.#entries.get(key)
    if (!entry) return this.#fromAppCache(key)
    return isWithin(entry.loadedAt, RECENT_MS) ? entry.value : undefined
  }

  async #fromAppCache(key: string): Promise<V | undefined> {
    const document = await this.#appCache?.get(key)
    // What a look-up has brought meanwhile is newer.
    const entry = this.#entries.get(key)
    if (entry) return entry.value
    try {
      return document ? this.#keep(key, document) : undefined
    } catch {
      // An invalid copy is a miss.
      return undefined
    }
  }

  #keep(key: string, document: unknown): V {
    // The value may hold its key.
    const value = this.#source.check(document, detached(key))
    // A heavy document is used and not kept, so that a few of them cannot empty the cache.
    if (isHeavy(document)) this.#entries.delete(key)
    else this.#entries.set(key, { value, loadedAt: Date.now() })
    return value
  }
}

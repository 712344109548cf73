import { type IndexedDbStore, indexedDbStore } from '../../stores/indexed-db-store.js'

const MARK = 'mark'

/**
 * Tells cleared storage from a sign-out, by a random value that nothing else deletes. A closed
 * connection is no evidence, as browsers also close those of background tabs.
 */
export class StorageMark {
  readonly #store: IndexedDbStore<{ id: string }>
  #known: string | undefined

  constructor(name: string) {
    this.#store = indexedDbStore(name)
  }

  /** Whether the mark that `keep()` last saw has gone. Another tab may have set a new one. */
  async isGone(): Promise<boolean> {
    if (!this.#known) return false
    const mark = await this.#store.get(MARK)
    return mark?.id !== this.#known
  }

  /** Notes the mark, and sets one if there is none. */
  async keep(): Promise<void> {
    const mark = (await this.#store.get(MARK)) ?? (await this.#create())
    this.#known = mark?.id
  }

  async #create(): Promise<{ id: string } | undefined> {
    try {
      await this.#store.compareAndSet(MARK, undefined, { id: crypto.randomUUID() })
    } catch {
      // Full storage costs the reason for an ending, and must not cost the session.
    }
    return this.#store.get(MARK)
  }
}

import { withLock } from '../host/lock.js'
import type { RuntimeImplementation } from '../host/runtime.js'
import { CheckedStore, type InternalStateData, keyIdentity, type StateStore } from '../host/stores.js'
import { BoundedMap } from '../util/bounded-map.js'
import { abortable, ignore } from '../util/waiting.js'

// A lagging store may hand a taken state back, and a code sent twice revokes the session that it gave.
const taken = new BoundedMap<true>(10_000)

/** The state store: each pending sign-in goes in once and comes out once. */
export class PendingSignIns {
  readonly #runtime: RuntimeImplementation
  readonly #store: CheckedStore<InternalStateData>

  constructor(runtime: RuntimeImplementation, store: StateStore) {
    this.#runtime = runtime
    this.#store = new CheckedStore('stateStore', store, ({ iss, verifier }) => Boolean(iss && verifier))
  }

  /** Leaves nothing behind if it fails, even when the write lands after an abort. */
  async add(state: string, pending: InternalStateData, signal: AbortSignal | undefined): Promise<void> {
    let write: Promise<void> | undefined
    try {
      await abortable(signal, () => {
        write = this.#store.set(state, pending)
        return write
      })
    } catch (error) {
      const cleanUp = write?.catch(ignore).then(() => this.#store.del(state).catch(ignore))
      if (!signal?.aborted) await cleanUp
      throw error
    }
  }

  take(state: string): Promise<InternalStateData | undefined> {
    return withLock(this.#runtime, `@atproto-oauth-client-state-${state}`, async () => {
      const pending = await this.#store.get(state)
      if (!pending) return undefined
      const id = `${state} ${keyIdentity(pending.dpopKey)}`
      if (taken.get(id)) return undefined
      await this.#store.del(state)
      taken.set(id, true)
      return pending
    })
  }
}

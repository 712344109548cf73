import { CheckedStore } from '../host/checked-store.js'
import type { CheckedLock } from '../host/lock.js'
import { type InternalStateData, keyIdentity, type StateStore } from '../host/stores.js'
import { BoundedMap } from '../util/bounded-map.js'
import { processWide } from '../util/process-wide.js'
import { abortable, ignore } from '../util/waiting.js'

/** The state store: each pending sign-in goes in once and comes out once. */
export class PendingSignIns {
  readonly #lock: CheckedLock
  readonly #store: CheckedStore<InternalStateData>

  constructor(store: StateStore, lock: CheckedLock, timeoutMs: number) {
    this.#lock = lock
    this.#store = new CheckedStore(store, {
      name: 'stateStore',
      timeoutMs,
      isWhole: ({ iss, verifier }) => Boolean(iss && verifier),
      officialFields: ({ expectedSub, redirectUri, createdAt, ...official }) => official,
      secrets: ({ verifier }) => [verifier],
    })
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

  async take(state: string): Promise<InternalStateData | undefined> {
    // Anybody can send a callback, so one that we never began costs no lock.
    if (!(await this.#store.get(state))) return undefined
    return this.#lock.run(`@atproto-oauth-client-state-${state}`, async () => {
      // A lagging store may hand a taken state back, and a code sent twice revokes the session that it gave.
      const taken = processWide('taken states', () => new BoundedMap<true>(10_000))
      // The record may be rewritten between the read and the delete, as under a new secret.
      for (let tries = 0; tries < 2; tries++) {
        const pending = await this.#store.get(state)
        if (!pending) break
        const id = `${state} ${keyIdentity(pending.dpopKey)}`
        if (taken.get(id)) break
        if (!(await this.#store.replace(state, pending, undefined))) continue
        taken.set(id, true)
        return pending
      }
      return undefined
    })
  }
}

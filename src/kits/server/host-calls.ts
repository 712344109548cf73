// The kit's own calls to the app's login store and lock.
import { OAuthError } from '../../errors.js'
import type { RuntimeLock } from '../../host/runtime.js'
import type { ExpiringStore } from '../../host/stores.js'
import { parseJson } from '../../util/encoding.js'
import { withLock } from '../../util/guards/lock.js'
import { callStore } from '../../util/guards/store.js'

export type Release = () => Promise<void>

const MAX_WRITE_TRIES = 30

/** One kind of JSON record in the login store. Each expires `ttlMs` after its last write. */
export class JsonRecords<V> {
  readonly #store: ExpiringStore
  readonly #kind: string
  readonly #ttlMs: number
  readonly #timeoutMs: number

  constructor(store: ExpiringStore, kind: string, ttlMs: number, timeoutMs: number) {
    this.#store = store
    this.#kind = kind
    this.#ttlMs = ttlMs
    this.#timeoutMs = timeoutMs
  }

  async get(key: string): Promise<V | undefined> {
    return this.#parse(await this.#read(key))
  }

  /** `change` runs again if a rival wrote first, so that no write undoes another. */
  async update(key: string, change: (record: V | undefined) => V | undefined): Promise<void> {
    for (let tries = 0; tries < MAX_WRITE_TRIES; tries++) {
      const text = await this.#read(key)
      const next: string | undefined = JSON.stringify(change(this.#parse(text)))
      if (next === text) return
      if (await this.#replace(key, text, next)) return
    }
    const message = 'A record of loginStore kept changing while it was being written. Try again.'
    throw new OAuthError('store_failed', message)
  }

  #parse(text: string | undefined): V | undefined {
    return parseJson(text ?? '') as V | undefined
  }

  async #read(key: string): Promise<string | undefined> {
    const call = { step: 'Reading loginStore', ms: this.#timeoutMs }
    const text = await callStore(call, () => this.#store.get(`${this.#kind}:${key}`))
    return text ?? undefined
  }

  #replace(key: string, expected: string | undefined, next: string | undefined): Promise<boolean> {
    const call = { step: 'Writing to loginStore', ms: this.#timeoutMs }
    const wholeKey = `${this.#kind}:${key}`
    return callStore(call, () => this.#store.compareAndSet(wholeKey, expected, next, this.#ttlMs))
  }
}

/** Holds a lock until the result is called: a sign-in takes one in a hook, and needs it later. */
export function acquire(lock: RuntimeLock, name: string, ms: number): Promise<Release> {
  return new Promise((granted, denied) => {
    const holdUntilReleased = (): Promise<void> =>
      new Promise((unlock) => {
        granted(() => {
          unlock()
          return released
        })
      })
    const released = withLock({ request: (hold) => lock(name, hold), ms }, holdUntilReleased)
    released.catch(denied)
  })
}

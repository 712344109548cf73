import { OAuthError } from '../../../errors.js'
import type { ExpiringStore } from '../../../host/stores.js'
import { parseJson } from '../../../util/encoding.js'
import { callStore } from '../../../util/guards/store.js'

/** A record as it was read or written. A conditional write expects its text. */
export interface Snapshot<V> {
  value: V | undefined
  text: string | undefined
}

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

  async read(key: string): Promise<Snapshot<V>> {
    const call = { step: 'Reading loginStore', ms: this.#timeoutMs }
    const text = await callStore(call, () => this.#store.get(`${this.#kind}:${key}`))
    return { value: parseJson(text ?? '') as V | undefined, text: text ?? undefined }
  }

  /** Nothing if the record has changed since it was `seen`. */
  async replace(
    key: string,
    seen: Snapshot<V>,
    value: V | undefined,
  ): Promise<Snapshot<V> | undefined> {
    const text: string | undefined = JSON.stringify(value)
    if (text === seen.text) return seen
    const call = { step: 'Writing to loginStore', ms: this.#timeoutMs }
    const isWritten = await callStore(call, () =>
      this.#store.compareAndSet(`${this.#kind}:${key}`, seen.text, text, this.#ttlMs),
    )
    return isWritten ? { value, text } : undefined
  }

  /**
   * `change` runs again if a rival wrote first, so that no write undoes another. `known` spares the
   * first read.
   */
  async update(
    key: string,
    change: (record: V | undefined) => V | undefined,
    known?: Snapshot<V>,
  ): Promise<Snapshot<V>> {
    for (let tries = 0; tries < MAX_WRITE_TRIES; tries++) {
      const seen = tries === 0 && known ? known : await this.read(key)
      const written = await this.replace(key, seen, change(seen.value))
      if (written) return written
    }
    const message = 'A record of loginStore kept changing while it was being written. Try again.'
    throw new OAuthError('store_failed', message)
  }
}

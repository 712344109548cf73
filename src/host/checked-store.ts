import type { Key } from '@atproto/jwk'
import { hasCode, OAuthError } from '../errors.js'
import type { Secrets } from '../util/guards/secret-text.js'
import { callStore, isStoreTimeout, type StoreCallOptions } from '../util/guards/store.js'
import type { Awaitable } from '../util/key-value.js'
import { ignore } from '../util/waiting.js'
import type { RecordRules } from './record-rules.js'
import type { RecordStore } from './stores.js'

/** The app's store of sessions or of pending sign-ins, with a check of what it hands back. */
export class CheckedStore<V extends { dpopKey: Key }> {
  readonly #store: RecordStore<V>
  readonly #rules: RecordRules<V>
  readonly #timeoutMs: number

  constructor(store: RecordStore<V>, rules: RecordRules<V>, timeoutMs: number) {
    this.#store = store
    this.#rules = rules
    this.#timeoutMs = timeoutMs
  }

  get isConditional(): boolean {
    return Boolean(this.#store.compareAndSet)
  }

  async get(key: string): Promise<V | undefined> {
    const record = await this.#call('get', (options) => this.#store.get(key, options))
    if (record === undefined || record === null) return undefined
    if (typeof record.dpopKey?.createJwt !== 'function') {
      throw this.#unreadable('whose dpopKey is not a Key. Wrap a store of JSON in jsonStore()')
    }
    if (!this.#rules.isWhole(record, key)) {
      throw this.#unreadable('that is incomplete, or belongs to another key')
    }
    return record
  }

  async set(key: string, record: V): Promise<void> {
    const write = (value: V): Promise<void> =>
      this.#call('set', () => this.#store.set(key, value), record)
    try {
      await write(record)
    } catch (error) {
      if (!this.#mayRefuseOurFields(error)) throw error
      await write(this.#rules.officialFields(record))
      // If the failure was only a passing one, our fields go back in.
      await write(record).catch(ignore)
    }
  }

  del(key: string): Promise<void> {
    return this.#call('del', () => this.#store.del(key))
  }

  /** Writes or deletes. False if the store can tell that it no longer holds `expected`. */
  async replace(key: string, expected: V | undefined, next: V | undefined): Promise<boolean> {
    const store = this.#store
    if (store.compareAndSet) {
      const write = () => store.compareAndSet?.(key, expected, next)
      return Boolean(await this.#call('compareAndSet', write, expected, next))
    }
    await (next ? this.set(key, next) : this.del(key))
    return true
  }

  async replaceOrThrow(key: string, expected: V | undefined, next: V | undefined): Promise<void> {
    if (!(await this.replace(key, expected, next))) throw recordChanged(key)
  }

  /** A store that was made for the official client may have a schema without our fields. */
  #mayRefuseOurFields(error: unknown): boolean {
    return hasCode(error, 'store_failed') && !isStoreTimeout(error) && !this.isConditional
  }

  #call<T>(
    method: string,
    send: (options: StoreCallOptions) => Awaitable<T>,
    ...sent: (V | undefined)[]
  ): Promise<T> {
    const step = `${this.#rules.name}.${method}()`
    const secrets = (): Secrets => sent.flatMap((record) => (record ? this.#secretsOf(record) : []))
    return callStore({ step, ms: this.#timeoutMs, secrets }, send)
  }

  #secretsOf(record: V): Secrets {
    const { d: privateKey } = record.dpopKey.jwk as { d?: string }
    return [...this.#rules.secrets(record), privateKey]
  }

  #unreadable(flaw: string): OAuthError {
    const message = `${this.#rules.name} returned a record ${flaw}. Nothing was deleted.`
    return new OAuthError('record_unreadable', message)
  }
}

export function recordChanged(key: string): OAuthError {
  const message = `The record of ${key} changed while it was being written. Try again.`
  return new OAuthError('store_failed', message)
}

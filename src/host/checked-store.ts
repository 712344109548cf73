import type { Key } from '@atproto/jwk'
import { hasCode, OAuthError } from '../errors.js'
import type { Awaitable } from '../util/key-value.js'
import { ignore, sleep } from '../util/waiting.js'
import type { RecordRules } from './record-rules.js'
import { safeCause } from './store-errors.js'
import type { RecordStore } from './stores.js'

const controllers = new WeakMap<object, AbortController>()

function controllerOf(options: object): AbortController {
  const controller = controllers.get(options) ?? new AbortController()
  controllers.set(options, controller)
  return controller
}

// One getter for all calls. V8 keeps a getter that is made for a call, and with it the call's record and key, until a
// full collection.
const LAZY_SIGNAL = {
  enumerable: true,
  configurable: true,
  get(): AbortSignal {
    return controllerOf(this).signal
  },
}

/** The app's store, with a deadline, our errors for its faults, and a check of what it hands back. */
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
    if (!this.#rules.isWhole(record, key))
      throw this.#unreadable('that is incomplete, or belongs to another key')
    return record
  }

  async set(key: string, record: V): Promise<void> {
    const write = (value: V): Promise<void> =>
      this.#call('set', () => this.#store.set(key, value), record)
    try {
      await write(record)
    } catch (error) {
      if (!hasCode(error, 'store_failed') || isTimeout(error) || this.isConditional) throw error
      // A store made for the official client may refuse our fields. If the fault only passed, they go back in.
      await write(this.#rules.officialFields(record))
      await write(record).catch(ignore)
    }
  }

  del(key: string): Promise<void> {
    return this.#call('del', () => this.#store.del(key))
  }

  /** Writes or deletes. False if the store can tell that it no longer holds `read`. */
  async replace(key: string, read: V | undefined, next: V | undefined): Promise<boolean> {
    const store = this.#store
    if (store.compareAndSet)
      return this.#call(
        'compareAndSet',
        async () => !!(await store.compareAndSet?.(key, read, next)),
        read,
        next,
      )
    await (next ? this.set(key, next) : this.del(key))
    return true
  }

  async replaceOrThrow(key: string, read: V | undefined, next: V | undefined): Promise<void> {
    if (await this.replace(key, read, next)) return
    throw new OAuthError(
      'store_failed',
      `The record of ${key} changed while it was being written. Try again.`,
    )
  }

  // Every request comes through here, so it spares withDeadline()'s promises, and a signal that nobody reads.
  #call<T>(
    method: string,
    call: (options: { signal: AbortSignal }) => Awaitable<T>,
    ...sent: (V | undefined)[]
  ): Promise<T> {
    const { name, secrets } = this.#rules
    const timeoutMs = this.#timeoutMs
    return new Promise((resolve, reject) => {
      const options = Object.defineProperty({}, 'signal', LAZY_SIGNAL) as { signal: AbortSignal }
      const timer = setTimeout(() => {
        const cause = new OAuthError(
          'timeout',
          `${name}.${method}() took over ${timeoutMs} ms. Try again.`,
        )
        reject(new OAuthError('store_failed', cause.message, { cause }))
        controllerOf(options).abort(cause)
      }, timeoutMs)
      const run = async (): Promise<void> => {
        try {
          resolve(await call(options))
        } catch (error) {
          const hidden = sent.flatMap((record) =>
            record ? [...secrets(record), (record.dpopKey.jwk as { d?: string }).d] : [],
          )
          const message = `${name}.${method}() failed. Try again.`
          reject(
            error instanceof OAuthError
              ? error
              : new OAuthError('store_failed', message, { cause: safeCause(error, hidden) }),
          )
        }
        clearTimeout(timer)
      }
      run().catch(reject)
    })
  }

  #unreadable(fault: string): OAuthError {
    return new OAuthError(
      'record_unreadable',
      `${this.#rules.name} returned a record ${fault}. Nothing was deleted.`,
    )
  }
}

/** A call to a store passed our deadline. */
function isTimeout(error: OAuthError): boolean {
  return hasCode(error.cause, 'timeout')
}

const RETRY_PAUSES_MS = [25, 100, 375, 1000, 1500]

/** Repeats calls to a store through three seconds of passing faults. One that hung is repeated once. */
export async function retrying<T>(call: () => Promise<T>): Promise<T> {
  const pauses = [...RETRY_PAUSES_MS]
  for (;;) {
    try {
      return await call()
    } catch (error) {
      const pause = pauses.shift()
      if (!pause || !(error as OAuthError).retryable) throw error
      if (isTimeout(error as OAuthError)) pauses.length = 0
      await sleep(pause)
    }
  }
}

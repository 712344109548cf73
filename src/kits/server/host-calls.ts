// The kit's own calls to the app's stores and lock. As in the core, each has a deadline and fails with our errors.
import { OAuthError } from '../../errors.js'
import type { RuntimeLock } from '../../host/runtime.js'
import type { ExpiringStore } from '../../host/stores.js'
import { parseJson } from '../../util/encoding.js'
import type { Awaitable } from '../../util/key-value.js'
import { ignore, withDeadline } from '../../util/waiting.js'

export type Release = () => Promise<void>

const MAX_WRITE_TRIES = 30
const RELEASE_WAIT_MS = 2000

export async function callStore<T>(step: string, ms: number, call: () => Awaitable<T>): Promise<T> {
  try {
    return await withDeadline({ ms, step }, async () => call())
  } catch (cause) {
    throw cause instanceof OAuthError
      ? cause
      : new OAuthError('store_failed', `${step} failed. Try again.`, { cause })
  }
}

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
    return parseJson((await this.#read(key)) ?? '') as V | undefined
  }

  /** `change` runs again if a rival wrote first, so that no write undoes another. */
  async update(key: string, change: (record: V | undefined) => V | undefined): Promise<void> {
    for (let tries = 0; tries < MAX_WRITE_TRIES; tries++) {
      const text = await this.#read(key)
      const next: string | undefined = JSON.stringify(
        change(parseJson(text ?? '') as V | undefined),
      )
      const write = (): Promise<boolean> =>
        this.#store.compareAndSet(`${this.#kind}:${key}`, text, next, this.#ttlMs)
      if (next === text || (await callStore('Writing to loginStore', this.#timeoutMs, write)))
        return
    }
    throw new OAuthError(
      'store_failed',
      'A record of loginStore kept changing while it was being written. Try again.',
    )
  }

  async #read(key: string): Promise<string | undefined> {
    const read = (): Promise<string | undefined> => this.#store.get(`${this.#kind}:${key}`)
    return (await callStore('Reading loginStore', this.#timeoutMs, read)) ?? undefined
  }
}

/** Takes a lock until the result is called, as a sign-in takes one in a hook and needs it after that hook. */
export async function acquire(lock: RuntimeLock, name: string, ms: number): Promise<Release> {
  let unlock: () => void = ignore
  const unlocked = new Promise<void>((resolve) => (unlock = resolve))
  let held: Promise<unknown> | undefined
  const granted = new Promise<void>((grant, fail) => {
    const hold = (): Promise<void> => {
      grant()
      return unlocked
    }
    held = (async () => lock(name, hold))().catch(fail)
  })
  try {
    await withDeadline({ ms, step: 'Waiting for the lock' }, () => granted)
  } catch (cause) {
    unlock()
    throw new OAuthError('lock_failed', 'requestLock() did not grant the lock. Try again.', {
      cause,
    })
  }
  return async () => {
    unlock()
    await withDeadline({ ms: RELEASE_WAIT_MS, step: 'Releasing the lock' }, async () => held).catch(
      ignore,
    )
  }
}

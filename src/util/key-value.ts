export type Awaitable<T> = T | PromiseLike<T>

/** Values by key. Each method may be asynchronous. */
export interface SimpleStore<K extends string, V> {
  /** Gives `undefined` if nothing is stored under the key. */
  get(key: K): Awaitable<V | undefined>
  /** Stores the value, in place of any earlier one. */
  set(key: K, value: V): Awaitable<void>
  /** Deletes the value, and succeeds if there is none. */
  del(key: K): Awaitable<void>
}

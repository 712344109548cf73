export type Awaitable<T> = T | PromiseLike<T>

export interface SimpleStore<K extends string, V> {
  get(key: K): Awaitable<V | undefined>
  set(key: K, value: V): Awaitable<void>
  del(key: K): Awaitable<void>
}

import type { RecordStore } from '../host/stores.js'
import type { SimpleStore } from '../util/key-value.js'

/**
 * Offers `compareAndSet` only while the store's methods are its own. An app that wraps or replaces
 * one, as in `{ ...store, set: mine }`, expects every write to go through it.
 */
export function withConditionalWrite<V>(
  store: SimpleStore<string, V>,
  compareAndSet: RecordStore<V>['compareAndSet'],
): RecordStore<V> {
  const { set, del } = store
  return Object.defineProperty(store, 'compareAndSet', {
    configurable: true,
    get(this: SimpleStore<string, V>) {
      return this.set === set && this.del === del ? compareAndSet : undefined
    },
    set(this: object, value: unknown) {
      Object.defineProperty(this, 'compareAndSet', { value, configurable: true, writable: true })
    },
  })
}

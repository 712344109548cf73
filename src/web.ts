export { type IndexedDbStore, indexedDbStore } from './stores/indexed-db-store.js'
export {
  type JsonStoreOptions,
  jsonStore,
  type TextStore,
} from './stores/json-store.js'
export { memoryStore } from './stores/memory-store.js'
export type { Secret } from './stores/sealing.js'
export { createWebRuntime, type WebRuntimeOptions } from './webcrypto/runtime.js'
export { type GenerateOptions, WebKey } from './webcrypto/web-key.js'

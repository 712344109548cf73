export {
  type JsonStoreOptions,
  jsonStore,
  type TextStore,
} from './json-store.js'
export { memoryStore } from './memory-store.js'
export { createWebRuntime, type WebRuntimeOptions } from './runtime.js'
export type { Secret } from './sealing.js'
export { type GenerateOptions, WebKey } from './web-key.js'

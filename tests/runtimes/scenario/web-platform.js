import { createWebRuntime, jsonStore, memoryStore, WebKey } from 'atproto-oauth-core/web'

/** All of /web at work: the runtime, a key from a PEM, and sessions kept as encrypted text. */
export async function webPlatform({ privateKey }) {
  const texts = new Map()
  const store = {
    get: (key) => texts.get(key),
    set: (key, text) => texts.set(key, text),
    del: (key) => texts.delete(key),
  }
  return {
    runtimeImplementation: createWebRuntime(),
    stateStore: memoryStore(),
    sessionStore: jsonStore(store, { secrets: [crypto.getRandomValues(new Uint8Array(32))] }),
    keyset: privateKey && [await WebKey.fromImportable(privateKey)],
  }
}

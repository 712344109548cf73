// What a wrapper supplies: a runtime on a native crypto module, and stores.
import { Key } from 'atproto-oauth-core'
import { native } from './device.js'

class NativeKey extends Key {
  createJwt(header, payload) {
    return native('sign', this.jwk, header, payload)
  }
}

function mapStore() {
  const records = new Map()
  return {
    get: (key) => records.get(key),
    set: (key, value) => records.set(key, value),
    del: (key) => records.delete(key),
  }
}

export const platform = {
  runtimeImplementation: {
    createKey: async () => new NativeKey(await native('createKey')),
    getRandomValues: async (length) => Uint8Array.from(await native('random', length)),
    digest: async (bytes) => Uint8Array.from(await native('sha256', Array.from(bytes))),
  },
  stateStore: mapStore(),
  sessionStore: mapStore(),
}

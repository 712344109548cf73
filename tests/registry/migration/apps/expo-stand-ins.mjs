// Stands in for expo, expo-web-browser, react-native and react-native-mmkv, which need a device.
import { createHash, createPrivateKey, generateKeyPairSync, randomBytes, randomUUID, sign } from 'node:crypto'
import { jsonFile } from './json-file.mjs'

export const Platform = { OS: 'ios', Version: '18' }
export const NativeModules = {}

export const requireNativeModule = () => ({
  digest: async (bytes, name) => new Uint8Array(createHash(name).update(bytes).digest()),
  getRandomValues: async (length) => new Uint8Array(randomBytes(length)),
  async generatePrivateJwk(alg) {
    const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
    return { ...privateKey.export({ format: 'jwk' }), alg, kid: randomUUID() }
  },
  async createJwt(header, payload, jwk) {
    const signed = [header, payload].map((json) => Buffer.from(json).toString('base64url')).join('.')
    const key = { key: createPrivateKey({ key: jwk, format: 'jwk' }), dsaEncoding: 'ieee-p1363' }
    return `${signed}.${sign('sha256', Buffer.from(signed), key).toString('base64url')}`
  },
})

export const systemBrowser = {}

export function openAuthSessionAsync(url) {
  return new Promise((resolve) => {
    systemBrowser.finish = (redirect) => resolve({ type: 'success', url: redirect })
    systemBrowser.onOpen(url)
  })
}

export class MMKV {
  constructor({ id }) {
    const { get, set, del, keys } = jsonFile(id)
    Object.assign(this, { set, getString: get, getNumber: get, delete: del, getAllKeys: keys })
  }
}

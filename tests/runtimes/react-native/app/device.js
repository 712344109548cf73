// What a device gives to Hermes. Its command line has no I/O, so each native call is a line to the test, and back.
const waiting = new Map()
let lastId = 0

function post(name, args, onAnswer) {
  waiting.set(++lastId, onAnswer)
  print(`\nnative ${JSON.stringify({ id: lastId, name, args })}`)
  return lastId
}

export const native = (name, ...args) =>
  new Promise((resolve, reject) =>
    post(name, args, ({ result, error }) => (error ? reject(new TypeError(error)) : resolve(result))),
  )

globalThis.answer = (id, outcome) => void waiting.get(id)?.(outcome)
globalThis.setTimeout = (callback, ms) => post('sleep', [ms], callback)
globalThis.clearTimeout = (id) => void waiting.delete(id)
globalThis.console = { log: print, warn: print, error: print }
globalThis.performance = { now: Date.now }
globalThis.window = globalThis

// React Native's own.
const { Headers, Response } = require('whatwg-fetch')
const { URL, URLSearchParams } = require('react-native/Libraries/Blob/URL')
const {
  AbortController,
} = require('../../../node_modules/react-native/src/private/webapis/dom/abort-api/AbortController')
Object.assign(globalThis, { Headers, URL, URLSearchParams, AbortController })

globalThis.fetch = async (url, { method, headers, body, redirect } = {}) => {
  const sent = body instanceof Uint8Array ? Array.from(body) : body
  const { text, ...init } = await native('fetch', url, { method, headers: new Headers(headers).map, redirect }, sent)
  return new Response(text, init)
}

// The Hermes of today's React Native has these two, and the last one on npm does not.
globalThis.btoa = (text) => require('base64-js').fromByteArray(Array.from(text, (letter) => letter.charCodeAt(0)))
Object.defineProperty(Array.prototype, 'at', {
  value(index) {
    return this[index < 0 ? this.length + index : index]
  },
})

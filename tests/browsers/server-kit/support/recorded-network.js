// Resolves handles and meets a private address, on DNS, fetch and TLS that record and never connect.
import dns from 'node:dns'
import { Socket } from 'node:net'
import tls from 'node:tls'
import { createAuth } from 'atproto-oauth-core/server'

const did = (letter) => `did:plc:${letter.repeat(24)}`
const reached = []
dns.promises.resolveTxt = (name) =>
  name.includes('by-dns') ? Promise.resolve([[`did=${did('a')}`]]) : new Promise(() => {})
const addressOf = (name) => (name.startsWith('private') ? '10.0.0.1' : '203.0.113.7')
dns.lookup = (name, _options, done) => done(null, [{ address: addressOf(name), family: 4 }])
dns.promises.resolve4 = async (name) => [addressOf(name)]
dns.promises.resolve6 = () => Promise.reject(Object.assign(new Error('No IPv6'), { code: 'ENODATA' }))
const builtin = process.getBuiltinModule('node:dns')
const isOriginal = (name) => builtin.promises[name] !== dns.promises[name]
if (builtin.lookup !== dns.lookup || ['resolveTxt', 'resolve4', 'resolve6'].some(isOriginal)) {
  throw new Error('The recorders are not in place.')
}
if (globalThis.Bun || globalThis.Deno) {
  globalThis.fetch = async (url) => Promise.reject(reached.push(new URL(url).host))
} else {
  tls.connect = ({ host, lookup = dns.lookup }) => {
    const socket = new Socket()
    lookup(host, { all: true }, (refusal) => {
      if (!refusal) reached.push(host)
      setImmediate(() => socket.destroy(refusal ?? new Error('recorded')))
    })
    return socket
  }
}

const origin = 'http://127.0.0.1'
const resolved = []
const resolver = await createAuth({
  origin,
  fetch: async (url) => (url.includes('by-https') ? new Response(did('b')) : new Promise(() => {})),
  didResolver: { resolve: async (found) => Promise.reject(resolved.push(found)) },
}).client
for (const name of ['by-dns', 'by-https']) await resolver.authorize(`${name}.example.com`).catch(() => {})

const client = await createAuth({ origin }).client
const codes = []
for (const name of ['private', 'public']) {
  codes.push(await client.authorize(`https://${name}.example.com`).catch(({ code }) => code))
}
console.log(JSON.stringify({ resolved, codes, reached: [...new Set(reached)] }))

// Preloaded into examples and their frameworks, so that nothing leaves this machine. The client tries an unknown
// handle as a server's name, and development servers look for updates.
import dns from 'node:dns'
import { syncBuiltinESMExports } from 'node:module'

const isLoopback = (hostname) => ['localhost', '127.0.0.1', '::1', '[::1]'].includes(hostname)
const notFound = (hostname) => Object.assign(new TypeError(`${hostname} is not on loopback`), { code: 'ENOTFOUND' })

const realFetch = globalThis.fetch
globalThis.fetch = async (input, init) => {
  const { hostname, protocol } = new URL(input.url ?? input)
  if (isLoopback(hostname) || !protocol.startsWith('http')) return realFetch(input, init)
  throw notFound(hostname)
}

// Every other HTTP client on Node finds its host through one of these two.
const { lookup } = dns
dns.lookup = (hostname, ...rest) =>
  isLoopback(hostname) ? lookup(hostname, ...rest) : process.nextTick(rest.at(-1), notFound(hostname))

const { lookup: lookUpAsync } = dns.promises
dns.promises.lookup = (hostname, options) =>
  isLoopback(hostname) ? lookUpAsync(hostname, options) : Promise.reject(notFound(hostname))

syncBuiltinESMExports()

// Loaded ahead of the command line. Its DNS answers from a table, its fetch stays on loopback, and both record.
import dns from 'node:dns/promises'
import { writeSync } from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { reroute } from './reroute.mjs'

const { routes = {}, names = {}, terminals = [] } = JSON.parse(process.env.TEST_SURROUNDINGS)
const record = (line) => writeSync(3, `${line}\n`)

dns.lookup = async (hostname) => {
  record(`lookup ${hostname}`)
  const found = names[hostname] ?? names['*'] ?? 'ENOTFOUND'
  if (typeof found === 'string') throw Object.assign(new Error(found), { code: found })
  return found.map((address) => ({ address, family: address.includes(':') ? 6 : 4 }))
}
syncBuiltinESMExports()

const realFetch = globalThis.fetch
globalThis.fetch = async (input, init) => {
  record(`fetch ${input}`)
  return reroute(realFetch, routes, input, init)
}

for (const stream of terminals) process[stream].isTTY = true

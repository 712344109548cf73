// Asks a public and a private name through /server's guard, after loading the modules that the arguments name.
// DNS is a table, and every socket that passes the guard goes to a server on loopback.
import dns from 'node:dns'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { Socket } from 'node:net'
import tls from 'node:tls'
import { createAuth } from 'atproto-oauth-core/server'

const server = createServer((_request, response) => response.writeHead(503).end('Busy')).listen(0, '127.0.0.1')
await once(server, 'listening')

const ADDRESSES = { 'public.example.com': '203.0.113.7', 'private.example.com': '10.0.0.1' }
const unguarded = new Set()
dns.lookup = (name, _options, done) => done(null, [{ address: ADDRESSES[name], family: 4 }])
dns.promises.resolve4 = async (name) => [ADDRESSES[name]]
dns.promises.resolve6 = () => Promise.reject(Object.assign(new Error('No IPv6'), { code: 'ENODATA' }))
let warnings = 0
console.warn = () => warnings++
tls.connect = ({ host, lookup }) => {
  const socket = new Socket()
  const connect = () => socket.connect(server.address().port, '127.0.0.1', () => socket.emit('secureConnect'))
  if (lookup) lookup(host, { all: true }, (refusal) => (refusal ? socket.destroy(refusal) : connect()))
  else {
    unguarded.add(host)
    connect()
  }
  return socket
}

for (const name of process.argv.slice(2)) await (name === "Node's own" ? new Headers() : import(name))
if (process.env.THROUGH_PROXY) {
  const { ProxyAgent, setGlobalDispatcher } = await import('undici_v8')
  setGlobalDispatcher(new ProxyAgent(`http://127.0.0.1:${server.address().port}`))
  server.on('connect', ({ url }, socket) => {
    unguarded.add(`proxy to ${url}`)
    socket.end('HTTP/1.1 502 Bad Gateway\r\n\r\n')
  })
}
const client = await createAuth({ origin: 'http://127.0.0.1:3000' }).client
const codes = []
for (const host of Object.keys(ADDRESSES))
  await client.authorize(`https://${host}`).catch(({ code }) => codes.push(code))
console.log(JSON.stringify({ codes, unguarded: [...unguarded], warnings }))
process.exit()

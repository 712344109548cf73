// The browsers' only way past loopback. It connects to nothing but the sites that a test has put here.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { createServer, type RequestListener } from 'node:http'
import { createServer as createTlsServer } from 'node:https'
import type { AddressInfo } from 'node:net'

export async function startProxy() {
  const sites = new Map<string, RequestListener>()
  const subject = '-x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -days 2 -keyout -'
  const pem = execFileSync('openssl', ['req', ...subject.split(' ')], { stdio: 'pipe' })
  const tls = createTlsServer({ key: pem, cert: pem }, (request, response) =>
    sites.get(request.headers.host!)!(request, response),
  )
  const proxy = createServer((_request, response) => response.writeHead(403).end()).listen(0, '127.0.0.1')
  proxy.on('connect', (request, socket) => {
    socket.on('error', () => {})
    if (!sites.has(request.url!.replace(/:443$/, ''))) return socket.end('HTTP/1.1 403 Forbidden\r\n\r\n')
    socket.write('HTTP/1.1 200 OK\r\n\r\n')
    tls.emit('connection', socket)
  })
  await once(proxy, 'listening')
  return { sites, port: (proxy.address() as AddressInfo).port, close: () => proxy.close().closeAllConnections() }
}

import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { createServer as createProxy, type RequestListener } from 'node:http'
import { createServer } from 'node:https'
import type { AddressInfo } from 'node:net'

/** Serves the hosts on HTTPS to a browser context with these options. The proxy is on loopback, and connects nowhere. */
export async function serveTls(hostOrHosts: string | string[], listener: RequestListener) {
  const hosts = [hostOrHosts].flat()
  const command = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -subj /CN=${hosts[0]}`
  const pem = execFileSync('openssl', command.split(' '), { stdio: 'pipe' })
  const site = createServer({ key: pem, cert: pem }, listener)
  const proxy = createProxy((_request, response) => response.writeHead(502).end()).listen(0, '127.0.0.1')
  proxy.on('connect', ({ url }, socket) => {
    socket.on('error', () => {})
    if (!hosts.some((host) => url === `${host}:443`)) return socket.destroy()
    socket.write('HTTP/1.1 200 OK\r\n\r\n')
    site.emit('connection', socket)
  })
  await once(proxy, 'listening')
  const server = `http://127.0.0.1:${(proxy.address() as AddressInfo).port}`
  return {
    contextOptions: { ignoreHTTPSErrors: true, proxy: { server, bypass: 'localhost,127.0.0.1' } },
    close: () => void proxy.close(),
  }
}

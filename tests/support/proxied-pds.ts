// The reference PDS behind a proxy that can hang, fail and cut a response. Its URL is the proxy's, so
// browsers and app servers reach it only that way.
import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse, request as send } from 'node:http'
import type { AddressInfo } from 'node:net'
import { afterAll, afterEach, beforeAll } from 'vitest'
import { useReferencePds } from './reference-pds.ts'

/**
 * - `hang`: never passed on. The connection closes when the fault ends.
 * - `slow`: passed on when the fault ends.
 * - `502`: a gateway's own page, with no CORS headers.
 * - `cut`: passed on, and the connection closes in place of the response.
 */
export type FaultKind = 'hang' | 'slow' | '502' | 'cut'

interface Fault {
  kind: FaultKind
  path: RegExp
  hits: number
  ended: Promise<void>
  end(): void
}

export function useProxiedPds() {
  const faults = new Set<Fault>()
  const env = { port: 0 }
  const server = createServer(respond)
  beforeAll(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening')
    env.port = (server.address() as AddressInfo).port
  })
  const pds = useReferencePds(env)
  afterEach(() => {
    for (const fault of faults) fault.end()
  })
  afterAll(() => server.close().closeAllConnections())

  async function respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
    // A page's preflight passes, so that the request itself meets the fault.
    const fault = request.method === 'OPTIONS' ? undefined : [...faults].find(({ path }) => path.test(request.url!))
    if (fault) fault.hits++
    if (fault?.kind === '502') return void response.writeHead(502).end('<h1>Bad Gateway</h1>')
    const body = await request.toArray().catch(() => [])
    if (fault?.kind === 'hang' || fault?.kind === 'slow') await fault.ended
    if (fault?.kind === 'hang') return void response.destroy()

    const { method, headers, url } = request
    const passed = send(pds.directUrl + url, { method, headers, agent: false }, (answer) => {
      if (fault?.kind === 'cut') return void answer.resume().on('end', () => response.destroy())
      answer.pipe(response.writeHead(answer.statusCode!, answer.headers))
    })
    passed.on('error', () => response.destroy()).end(Buffer.concat(body))
  }

  /** Lasts until its `end()`, or the end of the test. `hits` counts the requests that met it. */
  function startFault(kind: FaultKind, path = /^/): Pick<Fault, 'hits' | 'end'> {
    const { promise: ended, resolve } = Promise.withResolvers<void>()
    const fault = { kind, path, hits: 0, ended, end }
    function end(): void {
      faults.delete(fault)
      resolve()
    }
    faults.add(fault)
    return fault
  }

  return Object.assign(pds, { startFault })
}

export type ProxiedPds = ReturnType<typeof useProxiedPds>

// The one file of /testing that needs Node. It asks for `node:http` without an import, so that the
// entry still loads and bundles everywhere.
import { configError } from '../../../util/config-error.js'
import { isWorkerd } from '../../../util/environment.js'

interface IncomingMessage extends AsyncIterable<Uint8Array<ArrayBuffer>> {
  method: string
  url: string
  headers: Record<string, string>
}

interface ServerResponse {
  writeHead(status: number, headers: string[]): unknown
  end(body: Uint8Array): unknown
  destroy(): unknown
}

type RequestListener = (incoming: IncomingMessage, outgoing: ServerResponse) => void

interface Server {
  on(event: 'request', listener: RequestListener): unknown
  on(event: 'error', listener: (error: Error) => void): unknown
  listen(port: number, host: string, done: () => void): unknown
  address(): { port: number }
  close(done: () => void): unknown
  closeAllConnections(): void
}

export type Respond = (
  request: Request,
  body: { isTooLarge: boolean },
) => Promise<Response | 'hang up'>

export interface Listener {
  origin: string
  serve(respond: Respond): void
  close(): Promise<void>
}

const LOOPBACK = '127.0.0.1'
export const MAX_BODY_BYTES = 50_000_000
/** On a response that a handler fetched, these describe bytes that `fetch` has since decoded. */
const TRANSFER_HEADERS = ['content-encoding', 'content-length', 'transfer-encoding']

export async function listen(port: number): Promise<Listener> {
  const server = createServer()
  await new Promise<void>((resolve, reject) => {
    server.on('error', (error) => reject(cannotListen(port, error)))
    server.listen(port, LOOPBACK, resolve)
  })
  const { origin } = new URL(`http://${LOOPBACK}:${server.address().port}`)
  return {
    origin,
    serve(respond) {
      server.on('request', (incoming, outgoing) => {
        // What fails here is a request that was cut off, or that `fetch` could not have sent.
        exchange({ origin, respond }, incoming, outgoing).catch(() => outgoing.destroy())
      })
    },
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve())
        server.closeAllConnections()
      }),
  }
}

function createServer(): Server {
  const host = globalThis as { process?: { getBuiltinModule?(name: string): unknown } }
  const http = isWorkerd() ? undefined : host.process?.getBuiltinModule?.('node:http')
  if (http) return (http as { createServer(): Server }).createServer()
  const advice = 'Start it in a process of its own, or use createTestNetwork().'
  throw configError(`startTestNetwork() needs Node. ${advice}`)
}

function cannotListen(port: number, error: Error & { code?: string }): Error {
  const problem = error.code === 'EADDRINUSE' ? 'is in use' : `cannot be used (${error.code})`
  return configError(`Port ${port} of ${LOOPBACK} ${problem}. Free it, or choose another port.`)
}

async function exchange(
  { origin, respond }: { origin: string; respond: Respond },
  incoming: IncomingMessage,
  outgoing: ServerResponse,
): Promise<void> {
  const { method, url, headers } = incoming
  const received = await receive(incoming)
  const isTooLarge = received === 'too large'
  const body = isTooLarge || method === 'GET' || method === 'HEAD' ? undefined : received
  // On our own origin, whichever name the client used for it.
  const request = new Request(origin + url, { method, headers, body })
  const response = await respond(request, { isTooLarge })
  if (response === 'hang up') outgoing.destroy()
  else await send(response, outgoing)
}

/** A body over the limit is still read to its end, or the response would be lost. */
async function receive(incoming: IncomingMessage): Promise<Uint8Array<ArrayBuffer> | 'too large'> {
  const chunks: { chunk: Uint8Array; offset: number }[] = []
  let length = 0
  for await (const chunk of incoming) {
    if (length <= MAX_BODY_BYTES) chunks.push({ chunk, offset: length })
    length += chunk.length
  }
  if (length > MAX_BODY_BYTES) return 'too large'
  const body = new Uint8Array(length)
  for (const { chunk, offset } of chunks) body.set(chunk, offset)
  return body
}

async function send(response: Response, outgoing: ServerResponse): Promise<void> {
  const body = new Uint8Array(await response.arrayBuffer())
  const headers = [...response.headers].filter(([name]) => !TRANSFER_HEADERS.includes(name))
  outgoing.writeHead(response.status, headers.flat())
  outgoing.end(body)
}

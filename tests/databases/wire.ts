import { once } from 'node:events'
import { connect, createServer, type Socket } from 'node:net'

/** A TCP relay to one of the tests' own servers. Stalled, it keeps what clients send, even after they hang up. */
export async function startWire(target: string) {
  const url = new URL(target)
  const port = Number(url.port)
  const sockets = new Set<Socket>()
  let trigger: { pattern: RegExp; caught: PromiseWithResolvers<Socket> } | undefined
  let held: (() => void)[] | undefined

  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port, host: '127.0.0.1', noDelay: true })
    for (const socket of [client, upstream]) sockets.add(socket.on('error', () => {}))
    const pass = (step: () => void) => (held ? held.push(step) : step())
    client.on('data', (chunk) => {
      if (!held && trigger?.pattern.test(String(chunk))) {
        held = []
        trigger.caught.resolve(upstream)
      }
      pass(() => upstream.write(chunk))
    })
    client.on('close', () => pass(() => upstream.end()))
    upstream.on('data', (chunk) => client.write(chunk)).on('close', () => client.destroy())
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  url.port = String((server.address() as any).port)

  return {
    url: url.href,
    /** Stalls every connection, beginning with the first message that matches. Resolves when one has. */
    async stallAt(pattern: RegExp) {
      trigger = { pattern, caught: Promise.withResolvers() }
      await trigger.caught.promise
    },
    /** Passes on what was kept, or `only` the message that matched, and waits for the server's answer to that. */
    async deliver({ only = false } = {}) {
      const answered = once(await trigger!.caught.promise, 'data')
      const steps = only ? held!.slice(0, 1) : held!
      held = only ? [] : undefined
      trigger = undefined
      for (const step of steps) step()
      await answered
    },
    close() {
      for (const socket of sockets) socket.destroy()
      server.close()
    },
  }
}

import { createSocket } from 'node:dgram'
import { once } from 'node:events'

export const [A, AAAA] = [1, 28]
export const [SERVER_FAILURE, NO_SUCH_NAME, REFUSED] = [2, 3, 5]
const CNAME = 5
/** As a reply: the name is an alias of `x`, which has no address. */
export const ALIAS_ONLY = [[1, 120, 0]]

/** The bytes of each record, or an error code. Nothing leaves the query without a response. */
export type Reply = number[][] | number | undefined

/** A name server on loopback, with as much of RFC 1035 §4.1 as one question needs. */
export async function startNameServer(reply: (name: string, type: number) => Reply, port = 0) {
  // A socket looks up even an address, and tests replace dns.lookup.
  const socket = createSocket({
    type: 'udp4',
    lookup: (address, _options, done) => setImmediate(done, null, address, 4),
  })
  socket.on('message', (query, client) => {
    const labels: string[] = []
    let at = 12
    for (; query[at] > 0; at += query[at] + 1) labels.push(query.toString('latin1', at + 1, at + 1 + query[at]))
    const type = query.readUInt16BE(at + 1)
    const result = reply(labels.join('.').toLowerCase(), type)
    if (result === undefined) return
    const [code, records] = typeof result === 'number' ? [result, []] : [0, result]
    const header = [query[0], query[1], 0x81, 0x80 | code, 0, 1, 0, records.length, 0, 0, 0, 0]
    const question = query.subarray(12, at + 5)
    const recordType = records === ALIAS_ONLY ? CNAME : type
    const answers = records.flatMap((data) => [0xc0, 12, 0, recordType, 0, 1, 0, 0, 0, 0, 0, data.length, ...data])
    socket.send(Uint8Array.from([...header, ...question, ...answers]), client.port, client.address)
  })
  await once(socket.bind(port, '127.0.0.1'), 'listening')
  return {
    address: `127.0.0.1:${socket.address().port}`,
    close: () => new Promise<void>((resolve) => socket.close(resolve)),
  }
}

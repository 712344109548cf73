// The guard's look-ups, with Node's own resolver and a name server on loopback. TLS records, and never connects.
import dns from 'node:dns'
import { Socket } from 'node:net'
import tls from 'node:tls'
import { createAuth } from 'atproto-oauth-core/server'
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest'
import { failureOf } from '../support/app.ts'
import { A, NO_SUCH_NAME, REFUSED, type Reply, SERVER_FAILURE, startNameServer } from '../support/name-server.ts'

const IPV4 = [[203, 0, 113, 7]]
const IPV6 = [[0x20, 0x01, 0x0d, 0xb8, ...Array(11).fill(0), 1]]

let reached: Set<string>
let triesAllAddresses: boolean
beforeEach(() => {
  reached = new Set()
  triesAllAddresses = true
  // This is the look-up that holds a thread.
  vi.spyOn(dns, 'lookup').mockImplementation(() => {})
  vi.spyOn(tls, 'connect').mockImplementation(({ host, lookup = dns.lookup }) => {
    const socket = new Socket()
    lookup(host, { all: triesAllAddresses }, (refusal, found) => {
      if (!refusal) for (const { address } of triesAllAddresses ? found : [{ address: found }]) reached.add(address)
      setImmediate(() => socket.destroy(refusal ?? new Error('recorded')))
    })
    return socket
  })
})
afterEach(() => vi.restoreAllMocks())

async function useNameServer(reply: (name: string, type: number) => Reply) {
  const server = await startNameServer(reply)
  // A resolver of its own for each test, as one with queries under way cannot be pointed elsewhere.
  const resolver = new dns.promises.Resolver()
  resolver.setServers([server.address])
  for (const method of ['resolve4', 'resolve6', 'resolveTxt'] as const) {
    vi.spyOn(dns.promises, method).mockImplementation((name) => resolver[method](name))
  }
  onTestFinished(async () => {
    resolver.cancel()
    await server.close().catch(() => {})
  })
  return server
}

async function codeOf(input: string) {
  const client = await createAuth({ origin: 'http://127.0.0.1:3000' }).client
  return (await failureOf(client.authorize(input))).code
}

test('while the names of other sign-ins hang, a look-up goes on, and no thread is held', async () => {
  const hanging = new Set<string>()
  await useNameServer((name, type) => {
    if (name.includes('hangs')) return void hanging.add(name.replace('_atproto.', ''))
    return type === A ? IPV4 : []
  })
  const ended = vi.fn()
  const inputs = ['https://', 'did:web:', ''].flatMap((start, kind) =>
    [1, 2, 3, 4].map((index) => `${start}hangs-${kind}-${index}.example.com`),
  )
  for (const input of inputs) codeOf(input).then(ended)
  await vi.waitFor(() => expect(hanging.size).toBe(inputs.length), 5000)

  await codeOf('https://pds.example.com')
  expect([...reached]).toEqual(['203.0.113.7'])
  expect(ended).not.toHaveBeenCalled()
  expect(dns.lookup).not.toHaveBeenCalled()
})

test.each([
  ['both families', IPV4, IPV6, ['2001:db8::1', '203.0.113.7']],
  ['IPv4 alone', IPV4, [], ['203.0.113.7']],
  ['IPv6 alone', [], IPV6, ['2001:db8::1']],
  ['IPv4, and an error for IPv6', IPV4, SERVER_FAILURE, ['203.0.113.7']],
  ['IPv4, and silence for IPv6', IPV4, undefined, ['203.0.113.7']],
])('a name with %s is reached', async (_name, ipv4, ipv6, addresses) => {
  await useNameServer((_host, type) => (type === A ? ipv4 : ipv6))
  await codeOf('did:web:kim.example.com')
  expect([...reached]).toEqual(addresses)
})

test('a socket that tries one address gets that of IPv4', async () => {
  await useNameServer((_host, type) => (type === A ? IPV4 : IPV6))
  triesAllAddresses = false
  await codeOf('did:web:kim.example.com')
  expect([...reached]).toEqual(['203.0.113.7'])
})

test.each([
  ['no such name', NO_SUCH_NAME, 'handle_not_found'],
  ['no record', [], 'handle_not_found'],
  ['a failure', SERVER_FAILURE, 'resolver_failed'],
  ['a refusal', REFUSED, 'resolver_failed'],
])("%s does not lead to the system's look-up, which a stranger could then hang", async (_name, reply, code) => {
  await useNameServer(() => reply)
  expect(await codeOf('kim.example.com')).toBe(code)
  expect(dns.lookup).not.toHaveBeenCalled()
})

test("where no name server listens, the system's addresses are checked and used", async () => {
  await (await useNameServer(() => undefined)).close()
  vi.mocked(dns.lookup).mockImplementation((name, _options, done) =>
    done(null, [{ address: name.startsWith('private') ? '10.0.0.1' : '203.0.113.7', family: 4 }]),
  )
  expect(await codeOf('did:web:private.example.com')).toBe('address_refused')
  await codeOf('did:web:public.example.com')
  expect([...reached]).toEqual(['203.0.113.7'])
})

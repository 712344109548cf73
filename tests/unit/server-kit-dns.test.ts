// The guard's look-ups, with Node's own resolver and a name server on loopback. TLS records, and never connects.
import dns from 'node:dns'
import { connect, Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import tls from 'node:tls'
import { createAuth } from 'atproto-oauth-core/server'
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest'
import { failureOf } from '../support/app.ts'
import {
  A,
  ALIAS_ONLY,
  NO_SUCH_NAME,
  REFUSED,
  type Reply,
  SERVER_FAILURE,
  startNameServer,
} from '../support/name-server.ts'

const IPV4 = [[203, 0, 113, 7]]
const IPV6 = [[0x20, 0x01, 0x0d, 0xb8, ...Array(11).fill(0), 1]]

let reached: Set<string>
let triesAllAddresses: boolean
const heldThreads: (() => void)[] = []
const failure = (code: string) => Object.assign(new Error(code), { code })
beforeEach(() => {
  reached = new Set()
  triesAllAddresses = true
  // This is the look-up that holds a thread.
  vi.spyOn(dns, 'lookup').mockImplementation((_name, _options, done) => {
    heldThreads.push(() => done(failure('EAI_AGAIN')))
  })
  vi.spyOn(tls, 'connect').mockImplementation(({ host, lookup = dns.lookup }) => {
    const socket = new Socket()
    lookup(host, { all: triesAllAddresses }, (refusal, found) => {
      if (!refusal) for (const { address } of triesAllAddresses ? found : [{ address: found }]) reached.add(address)
      setImmediate(() => socket.destroy(refusal ?? new Error('recorded')))
    })
    return socket
  })
})
afterEach(() => {
  for (const release of heldThreads.splice(0)) release()
  vi.restoreAllMocks()
})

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

test('while the names of other sign-ins hang, a look-up goes on, and one thread at most is held', async () => {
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

  // By now each has lost patience with the name server, and then with the system.
  await sleep(5500)
  expect(dns.lookup).toHaveBeenCalledOnce()
  reached.clear()
  await codeOf('https://other.example.com')
  expect([...reached]).toEqual(['203.0.113.7'])
})

test.each([
  ['both families', IPV4, IPV6, ['203.0.113.7', '2001:db8::1']],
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
  ['an alias of a name without addresses', ALIAS_ONLY, 'handle_not_found'],
  ['a failure', SERVER_FAILURE, 'resolver_failed'],
  ['a refusal', REFUSED, 'resolver_failed'],
])("%s is the verdict, if the system's look-up fails too", async (_name, reply, code) => {
  await useNameServer(() => reply)
  vi.mocked(dns.lookup).mockImplementation((_host, _options, done) => done(failure('EAI_AGAIN')))
  expect(await codeOf('kim.example.com')).toBe(code)
})

test("Node's own socket, which throws on an empty list, fails in good order for an alias without addresses", async () => {
  await useNameServer(() => ALIAS_ONLY)
  vi.mocked(dns.lookup).mockImplementation((_host, _options, done) => done(null, []))
  // It has no address to connect to.
  vi.mocked(tls.connect).mockImplementation(({ host, lookup }) => connect({ host, port: 443, lookup }))
  expect(await codeOf('https://pds.example.com')).toBe('network_failed')
})

test.each([
  ['does not listen', 'closed'],
  ['is silent', undefined],
  ['refuses', REFUSED],
  ['fails', SERVER_FAILURE],
  ['lacks a name of the hosts file', NO_SUCH_NAME],
])("where the name server %s, the system's addresses are checked and used", async (_name, reply) => {
  const server = await useNameServer(() => reply as Reply)
  if (reply === 'closed') await server.close()
  vi.mocked(dns.lookup).mockImplementation((name, _options, done) =>
    done(null, [{ address: name.startsWith('private') ? '10.0.0.1' : '203.0.113.7', family: 4 }]),
  )
  expect(await codeOf('did:web:private.example.com')).toBe('address_refused')
  await codeOf('did:web:public.example.com')
  expect([...reached]).toEqual(['203.0.113.7'])
})

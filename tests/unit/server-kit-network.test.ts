// Handle resolution and the address guard. DNS, fetch and TLS are replaced by recorders, so nothing connects.
import dns from 'node:dns'
import { Socket } from 'node:net'
import tls from 'node:tls'
import { createAuth } from 'atproto-oauth-core/server'
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { failureOf, never } from '../support/app.ts'

const origin = 'http://127.0.0.1:3000'
const HANDLE = 'kim.example.com'
const [BY_DNS, BY_HTTPS] = ['a', 'b'].map((letter) => `did:plc:${letter.repeat(24)}`)
const failWith = (code: string) => () => Promise.reject(Object.assign(new Error(code), { code }))
const after = (ms: number, answer) => () => new Promise((resolve) => setTimeout(resolve, ms)).then(answer)

let addresses: string[]
let addressesByName: Record<string, string[]>
let reached: string[]
beforeEach(() => {
  addresses = []
  addressesByName = {}
  reached = []
  vi.spyOn(dns.promises, 'resolveTxt').mockImplementation(failWith('ENOTFOUND'))
  vi.spyOn(dns, 'lookup').mockImplementation((name, _options, done) => {
    const found = addressesByName[name] ?? addresses
    if (found.length === 0) return done(Object.assign(new Error('unknown'), { code: 'ENOTFOUND' }))
    done(
      null,
      found.map((address) => ({ address, family: address.includes(':') ? 6 : 4 })),
    )
  })
  const query = (isIpv6: boolean) => async (name: string) => {
    const found = (addressesByName[name] ?? addresses).filter((address) => address.includes(':') === isIpv6)
    return found.length > 0 ? found : failWith('ENOTFOUND')()
  }
  vi.spyOn(dns.promises, 'resolve4').mockImplementation(query(false))
  vi.spyOn(dns.promises, 'resolve6').mockImplementation(query(true))
  vi.spyOn(tls, 'connect').mockImplementation(({ host, lookup = dns.lookup }) => {
    const socket = new Socket()
    lookup(host, { all: true }, (refusal, found) => {
      if (!refusal) reached.push(...found.map(({ address }) => address))
      setImmediate(() => socket.destroy(refusal ?? new Error('recorded')))
    })
    return socket
  })
})
afterEach(() => vi.restoreAllMocks())

describe('handles', () => {
  const txt = async () => [['v=spf1'], ['did=', BY_DNS]]
  const wellKnown = async () => new Response(`${BY_HTTPS}\n`)
  const status = (status: number) => async () => new Response(BY_HTTPS, { status })

  /** Gives the DID whose document was then asked for, or the error's code. */
  async function resolve(byDns, byHttps, handle = HANDLE) {
    const asked: string[] = []
    const fetchDocument = vi.fn(failWith('recorded'))
    vi.mocked(dns.promises.resolveTxt).mockImplementation((name) => asked.push(name) && byDns())
    const client = await createAuth({
      origin,
      fetch: async (url) => asked.push(String(url)) && byHttps(),
      didResolver: { resolve: fetchDocument },
    }).client
    const error = await failureOf(client.identityResolver.resolve(handle))
    return { outcome: fetchDocument.mock.calls[0]?.[0] ?? error.code, asked }
  }

  test.each([
    ['DNS alone', txt, status(404), BY_DNS],
    ['HTTPS alone', failWith('ENODATA'), wellKnown, BY_HTTPS],
    ['both, DNS later', after(20, txt), wellKnown, BY_DNS],
    ['DNS hangs', never, wellKnown, BY_HTTPS],
    ['HTTPS hangs', txt, never, BY_DNS],
    ['HTTPS hangs, DNS is slow', after(1200, txt), never, BY_DNS],
    ['DNS fails', failWith('ESERVFAIL'), wellKnown, BY_HTTPS],
    ['neither knows it', failWith('ENOTFOUND'), status(404), 'handle_not_found'],
    ['no such host', failWith('ENOTFOUND'), failWith('any'), 'handle_not_found'],
    ['a redirect to nowhere', failWith('ENOTFOUND'), status(302), 'handle_not_found'],
    ['a huge answer', failWith('ENOTFOUND'), async () => new Response(BY_HTTPS.padEnd(5000, '\n')), 'handle_not_found'],
    ['DNS is down, so nobody can tell', failWith('ESERVFAIL'), status(404), 'resolver_failed'],
    ['the path is not implemented', failWith('ENODATA'), status(501), 'handle_not_found'],
    ['HTTPS is down, so nobody can tell', failWith('ENODATA'), status(503), 'resolver_failed'],
  ])('%s', async (_name, byDns, byHttps, outcome) => {
    const asked = [`_atproto.${HANDLE}`, `https://${HANDLE}/.well-known/atproto-did`]
    expect(await resolve(byDns, byHttps)).toEqual({ outcome, asked })
  })

  test("on Deno, whose resolver calls a name server's failure no such name, the system is asked", async () => {
    vi.spyOn(process, 'versions', 'get').mockReturnValue({ ...process.versions, deno: '2' })
    vi.mocked(dns.lookup).mockImplementation((_name, _options, done) => failWith('EAI_AGAIN')().catch(done))
    expect((await resolve(failWith('ENOTFOUND'), failWith('any'))).outcome).toBe('resolver_failed')
  })

  test('a private name gets no request', async () => {
    expect((await resolve(failWith('ENOTFOUND'), wellKnown, 'db.internal')).asked).toEqual([])
  })

  test('a runtime without DNS asks for handleResolver', async () => {
    vi.stubGlobal('WebSocketPair', class {})
    expect((await failureOf(createAuth({ origin }).client)).message).toMatch(/Set handleResolver/)
    expect((await createAuth({ origin, handleResolver: 'https://resolver.example.com' }).client).responseMode).toBe(
      'query',
    )
  })
})

describe("a redirect of a handle's file", () => {
  const FILE = `https://${HANDLE}/.well-known/atproto-did`
  const WWW = `https://www.${HANDLE}/.well-known/atproto-did`

  /** Each request gets the next of `locations`, and the one after them gets `last`. */
  async function follow(
    locations: string[],
    { status = 302, last = async () => new Response(BY_HTTPS), ...options }: any = {},
  ) {
    const asked: string[] = []
    const fetchDocument = vi.fn(failWith('recorded'))
    const client = await createAuth({
      origin,
      async fetch(url, init) {
        expect(init.redirect).toBe('manual')
        const location = locations[asked.push(url) - 1]
        return location ? new Response(null, { status, headers: { location } }) : last(url, init)
      },
      didResolver: { resolve: fetchDocument },
      ...options,
    }).client
    const error = await failureOf(client.identityResolver.resolve(HANDLE))
    return { outcome: fetchDocument.mock.calls[0]?.[0] ?? error.code, asked }
  }

  test.each([301, 302, 303, 307, 308])('with status %i is followed', async (status) => {
    expect(await follow([WWW], { status })).toEqual({ outcome: BY_HTTPS, asked: [FILE, WWW] })
  })

  test('is followed three times, each from where the last led, and no more', async () => {
    const asked = [FILE, WWW, `https://www.${HANDLE}/a/b`, `https://www.${HANDLE}/a/c`]
    expect(await follow([WWW, '/a/b', 'c'])).toEqual({ outcome: BY_HTTPS, asked })
    expect(await follow([WWW, '/a/b', 'c', 'd'])).toEqual({ outcome: 'handle_not_found', asked })
  })

  test.each([
    `http://www.${HANDLE}/`,
    `https://kim:secret@www.${HANDLE}/`,
    'https://10.0.0.1/',
    'https://0x7f.1/',
    'https://[::1]/',
    '//localhost/',
    'https://DB.internal./',
    `data:,${BY_HTTPS}`,
    'https://',
  ])('to %s is not followed', async (location) => {
    expect(await follow([WWW, location])).toEqual({ outcome: 'handle_not_found', asked: [FILE, WWW] })
  })

  test.each([
    [{ allowPrivateHosts: true }, 'https://db.internal/', BY_HTTPS],
    [{ allowPrivateHosts: true }, 'http://db.internal/', 'handle_not_found'],
    [{ allowHttp: true }, 'http://db.internal/', BY_HTTPS],
    [{ allowHttp: true }, `data:,${BY_HTTPS}`, 'handle_not_found'],
  ])('with %o, to %s gives %s', async (options, location, outcome) => {
    expect((await follow([location], options)).outcome).toBe(outcome)
  })

  test.each([
    ['any', {}],
    ["the app's own directory", { plcDirectoryUrl: `https://www.${HANDLE}` }],
  ])('to a name that leads to a private address is not followed: %s', async (_name, options) => {
    addressesByName = { [HANDLE]: ['203.0.113.7'], [`www.${HANDLE}`]: ['10.0.0.1'] }
    const { outcome } = await follow([WWW], { last: fetch, ...options })
    expect([outcome, reached]).toEqual(['handle_not_found', []])
  })

  test('to a host that is down is an outage, and to one that does not exist is no handle', async () => {
    addressesByName = { [HANDLE]: ['203.0.113.7'] }
    expect((await follow([WWW], { last: fetch })).outcome).toBe('handle_not_found')
    addresses = ['203.0.113.8']
    expect((await follow([WWW], { last: fetch })).outcome).toBe('resolver_failed')
  })
})

describe('the address guard', () => {
  const codeOf = async (options = {}, input = 'https://pds.example.com') =>
    (await failureOf((await createAuth({ origin, ...options }).client).authorize(input))).code

  test.each([
    [['10.0.0.1'], false],
    [['127.0.0.1'], false],
    [['203.0.113.7', '192.168.0.1'], false],
    [['::ffff:10.0.0.1'], false],
    [['fd00::1'], false],
    [['203.0.113.7', 'fd00::1'], false],
    [['64:ff9b::a00:1'], false],
    [['203.0.113.7', '2001:db8::1'], true],
    [['64:ff9b::cb00:7107'], true],
  ])('a public name for %j is reached: %s', async (found, isReached) => {
    addresses = found
    expect(await codeOf()).toBe(isReached ? 'network_failed' : 'address_refused')
    expect([...new Set(reached)]).toEqual(isReached ? found : [])
  })

  test('the socket gets the one answer that was checked', async () => {
    addresses = ['203.0.113.7']
    // With a port it can be no handle, whose look-up would ask DNS as well.
    await codeOf({}, 'https://pds.example.com:8443')
    expect(dns.promises.resolve4).toHaveBeenCalledTimes(vi.mocked(tls.connect).mock.calls.length)
    expect(dns.lookup).not.toHaveBeenCalled()
    expect(reached).toContain('203.0.113.7')
  })

  test("it covers handles, did:web, and an app's fetch that passes its options on", async () => {
    addresses = ['10.0.0.1']
    expect(await codeOf({}, HANDLE)).toBe('address_refused')
    expect(await codeOf({}, 'did:web:kim.example.com')).toBe('address_refused')
    expect(await codeOf({ fetch: (url, init) => fetch(url, init) })).toBe('address_refused')
    expect(reached).toEqual([])
  })

  test.each([
    [{ allowPrivateHosts: true }, undefined],
    [{ plcDirectoryUrl: 'https://plc.example.com' }, BY_DNS],
  ])('%o may be private', async (options, input) => {
    addresses = ['10.0.0.1']
    expect([await codeOf(options, input), reached[0]]).toEqual(['network_failed', '10.0.0.1'])
  })

  test('where the socket is out of reach, as on Bun, DNS is asked first', async () => {
    const warn = vi.spyOn(console, 'warn')
    const sent = vi.fn(failWith('recorded'))
    vi.stubGlobal('fetch', sent)
    vi.spyOn(process, 'versions', 'get').mockReturnValue({ ...process.versions, bun: '1' })
    addresses = ['10.0.0.1']
    expect([await codeOf(), sent.mock.calls.length]).toEqual(['address_refused', 0])
    addresses = ['203.0.113.7']
    expect(await codeOf()).toBe('network_failed')
    expect(sent.mock.calls[0][1]).not.toHaveProperty('dispatcher')
    expect(warn).not.toHaveBeenCalled()
  })

  test('a global dispatcher that we do not know is warned of once, with what is still checked', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    addresses = ['10.0.0.1']
    await codeOf()
    const globals = [1, 2].map((api) => Symbol.for(`undici.globalDispatcher.${api}`)).filter((key) => key in globalThis)
    for (const key of globals) {
      const original = globalThis[key]
      globalThis[key] = new (class TracingDispatcher {})()
      onTestFinished(() => void Reflect.set(globalThis, key, original))
    }
    await createAuth({ origin, allowPrivateHosts: true }).client
    expect(warn).not.toHaveBeenCalled()

    expect([await codeOf(), await codeOf()]).toEqual(['address_refused', 'address_refused'])
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/global dispatcher.*looks each name up beforehand/)]])
    await codeOf({ fetch: failWith('recorded') })
    expect(warn).toHaveBeenLastCalledWith(expect.stringMatching(/leaves that to your own fetch/))
  })
})

// Seeded property tests of the parsers that read a stranger's text. `fetch` records, and never connects.
// support/fuzz.ts says how to run them for longer.
import { readFileSync } from 'node:fs'
import { BlockList } from 'node:net'
import { isValidHandle } from '@atproto/syntax'
import { OAuthError } from 'atproto-oauth-core'
import * as fc from 'fast-check'
import { describe, expect, test, vi } from 'vitest'
import { failureOf, GET_SESSION } from '../support/app.ts'
import { fakeNetwork, ISSUER, SERVER_METADATA } from '../support/fake/network.ts'
import { html, json } from '../support/faults.ts'
import { edited, editOf, FUZZ_CONFIG, holds, isLinear, joined } from '../support/fuzz.ts'

vi.setConfig(FUZZ_CONFIG)

const DOCUMENTED = readFileSync(new URL('../../docs/reference/errors.md', import.meta.url), 'utf8')
const SYNTAX = [...'a0-.:/\\@%[]"=,?# \t', 'é', '。', '\u202a', '%3A', 'did:', 'web:', 'at://', 'https://', '/profile/']
const WORDS = ['example.com', 'localhost', '127', '0x', '::', 'DPoP', 'error', 'use_dpop_nonce']
const piece = fc.constantFrom(...SYNTAX, ...WORDS)
const anyText = fc.oneof(joined(12, piece), joined(12, piece), fc.string({ unit: 'binary' }))
const asHeader = (text: string) => text.replaceAll(/[^\t -~\x80-\xff]/g, '')

/** An app whose every request gets a 404. `signInWith` gives the error and the URLs that were asked for. */
function emptyNetwork() {
  const { client, sent } = fakeNetwork().app({ fetch: json(404, {}) })
  return async function signInWith(input: string) {
    sent.length = 0
    return { error: await failureOf(client.authorize(input)), urls: sent.map(({ url }) => url) }
  }
}

/** `challengedBy` tells whether a header made the client send its request again. */
async function challengingPds() {
  const { session, intercept, sent } = await fakeNetwork().signedIn()
  return async function challengedBy(header: string) {
    sent.length = 0
    intercept('xrpc', json(400, {}, { 'www-authenticate': asHeader(header), 'dpop-nonce': 'next' }))
    expect((await session.fetchHandler(GET_SESSION)).status).toBe(400)
    return sent.length === 2
  }
}

/** `isAccepted` tells whether metadata may name an address as its token endpoint. */
function namingServer() {
  const network = fakeNetwork()
  return async function isAccepted(address: string) {
    network.edit(SERVER_METADATA, { token_endpoint: address })
    const { client, intercept } = network.app()
    intercept('par', html(503))
    const { code } = await failureOf(client.authorize(ISSUER))
    expect(['address_refused', 'server_unavailable']).toContain(code)
    return code !== 'address_refused'
  }
}

describe('login input', () => {
  test('of any kind ends in an error of ours, and leads to plain HTTPS URLs alone', async () => {
    const signInWith = emptyNetwork()
    const prefix = fc.constantFrom('', '@', 'https://', 'at://', 'did:web:', 'did:plc:', 'bsky.app/profile/')
    await holds(
      fc.asyncProperty(prefix, anyText, async (start, rest) => {
        const { error, urls } = await signInWith(start + rest)
        expect(error).toBeInstanceOf(OAuthError)
        expect(DOCUMENTED).toContain(`\`${error.code}\``)
        expect(error.message).toMatch(/^[^\p{Cc}\p{Cf}]{1,600}$/u)
        for (const url of urls) expect([url.protocol, url.username, url.password]).toEqual(['https:', '', ''])
      }),
      5000,
    )
  })

  test('that is a handle, however it was pasted, reaches the resolver in its normal form', async () => {
    const signInWith = emptyNetwork()
    const margin = joined(3, fc.constantFrom(' ', '\n', '\u00a0', '\u202a', '\u200b', '\ufeff'))
    const prefix = fc.constantFrom('', '@', 'at://', 'https://bsky.app/profile/')
    const suffix = fc.constantFrom('', '.')
    const RESERVED = /\.(alt|arpa|corp|example|home|internal|intranet|invalid|lan|local\w*|onion|private)$/
    const domain = fc.domain().filter((name) => isValidHandle(name) && !RESERVED.test(name))
    await holds(
      fc.asyncProperty(domain, margin, prefix, suffix, fc.boolean(), async (handle, around, start, end, loud) => {
        const { urls } = await signInWith(around + start + (loud ? handle.toUpperCase() : handle) + end + around)
        expect(urls[0].searchParams.get('handle')).toBe(handle)
      }),
    )
  })

  test('that is near a handle is looked up exactly when @atproto/lex takes it for one', async () => {
    const signInWith = emptyNetwork()
    const slip = fc.constantFrom(...'aZ0-._~!', 'a'.repeat(60), `${'a'.repeat(60)}.`.repeat(3))
    await holds(
      fc.asyncProperty(fc.array(editOf(slip, 3), { maxLength: 4 }), async (edits) => {
        const name = `${edited('kim.b.c', edits)}om`
        const { urls } = await signInWith(name)
        expect(urls[0]?.searchParams.get('handle')).toBe(isValidHandle(name) ? name.toLowerCase() : undefined)
      }),
    )
  })

  test('that is a URL leads to the origin that the URL parser reads, and never shows its password', async () => {
    const signInWith = emptyNetwork()
    const url = 'https://kim:hunter2@pds.example.com:8443/a?b#c'
    const rest = fc.tuple(
      fc.constantFrom(url, url.replace('kim:hunter2@', '')),
      fc.array(editOf(piece, 2), { maxLength: 2 }),
    )
    await holds(
      fc.asyncProperty(rest, async ([start, edits]) => {
        const input = `https://${edited(start.slice(8), edits)}`
        fc.pre(!/\/profile\/|[^!-~]/.test(input))
        const { error, urls } = await signInWith(input)
        const parsed = URL.parse(input)
        // A host that is no server is then looked up as a handle.
        for (const { origin, searchParams } of urls) {
          const handle = searchParams.get('handle')
          expect(handle ? `https://${handle}` : origin).toBe(parsed?.origin)
        }
        if (parsed?.password.includes('hunter2')) expect([urls, error.message.includes('hunter2')]).toEqual([[], false])
      }),
    )
  })
})

const TOKEN = "[\\w!#$%&'*+.^`|~-]+"
const PARAMETER = `(${TOKEN})[ \\t]*=[ \\t]*(${TOKEN}|"(?:[^"\\\\]|\\\\.)*")`
const ELEMENT = new RegExp(
  `[ \\t]*(?:(${TOKEN})(?: +(?:${PARAMETER}|([\\w.~+/-]+=*)))?|${PARAMETER})?[ \\t]*(?:,|$)`,
  'y',
)

/** The `error` of each scheme, by the grammar of RFC 9110 §11.6.1 to the letter. Nothing if the header breaks it. */
function errorsIn(header: string) {
  const errors = new Map<string, string>()
  let scheme: string | undefined
  for (ELEMENT.lastIndex = 0; ELEMENT.lastIndex < header.length; ) {
    const match = ELEMENT.exec(header)
    if (!match) return undefined
    // No parameter can follow a token68.
    scheme = match[4] ? undefined : (match[1]?.toLowerCase() ?? scheme)
    const [name, value] = match[2] ? match.slice(2) : match.slice(5)
    if (name && !scheme) return undefined
    if (name?.toLowerCase() !== 'error' || errors.get(scheme!)) continue
    errors.set(scheme!, value.startsWith('"') ? value.slice(1, -1).replaceAll(/\\(.)/g, '$1') : value)
  }
  return errors
}

describe('a WWW-Authenticate header', () => {
  test('of any kind leaves the answer to the app', async () => {
    const challengedBy = await challengingPds()
    await holds(
      fc.asyncProperty(anyText, async (header) => {
        if (await challengedBy(header)) expect(header).toContain('use_dpop_nonce')
      }),
      2000,
    )
  })

  test('asks for a nonce exactly when its DPoP challenge does, whatever stands around it', async () => {
    const challengedBy = await challengingPds()
    const quote = (text: string) => `"${asHeader(text).replaceAll(/["\\]/g, '\\$&')}"`
    const value = fc.oneof(anyText, fc.constant('", DPoP error="use_dpop_nonce')).map(quote)
    const parameter = (...names: string[]) =>
      fc.tuple(fc.constantFrom(...names), fc.constantFrom('=', ' = '), value).map((parts) => parts.join(''))
    const own = fc.array(parameter('algs', 'error_description', 'realm'), { maxLength: 2 })
    const foreign = fc.oneof(parameter('Basic realm', 'Basic error'), fc.constantFrom('Negotiate', 'Negotiate YQ=='))
    const others = fc.array(foreign, { maxLength: 2 })
    const error = fc.constantFrom('use_dpop_nonce', '"use_dpop_nonce"', 'insufficient_scope', '"other"')
    await holds(
      fc.asyncProperty(others, own, error, own, others, async (left, before, code, after, right) => {
        const header = [...left, `DPoP ${[...before, `error=${code}`, ...after].join(', ')}`, ...right].join(', ')
        expect(await challengedBy(header)).toBe(code.includes('nonce'))
      }),
    )
  })

  test('that keeps to the grammar means what a strict reading says', async () => {
    const challengedBy = await challengingPds()
    const schemes = ['DPoP', 'dpop ', 'Bearer ', 'Basic ', 'Negotiate YQ==', 'Basic DPoP', 'DPoP error=', 'error ']
    const parameters = [
      '',
      'error=use_dpop_nonce',
      'ERROR = "use_dpop_\\nonce"',
      'error=other',
      'a="\\\\"',
      'a="b, DPoP "',
    ]
    const element = fc.tuple(fc.constantFrom('', 'DPoP ', ...schemes), fc.constantFrom(...parameters))
    const elements = fc.array(
      element.map((parts) => parts.join('')),
      { minLength: 1, maxLength: 4 },
    )
    const edits = fc.array(editOf(fc.constantFrom(...' \t,="\\a')), { maxLength: 2 })
    await holds(
      fc.asyncProperty(elements, edits, async (list, slips) => {
        const header = edited(list.join(', '), slips).trim()
        const errors = errorsIn(header)
        fc.pre(errors !== undefined)
        expect(await challengedBy(header)).toBe((errors.get('dpop') || errors.get('bearer')) === 'use_dpop_nonce')
      }),
    )
  })

  test('with an empty error does not hide the one that follows', async () => {
    const challengedBy = await challengingPds()
    expect(await challengedBy('DPoP error=, DPoP error=use_dpop_nonce')).toBe(true)
  })
})

describe('an address', () => {
  const PRIVATE = `0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24
    192.168.0.0/16 198.18.0.0/15 224.0.0.0/3`.split(/\s+/)
  const ranges = new BlockList()
  for (const [first, bits] of PRIVATE.map((range) => range.split('/'))) ranges.addSubnet(first, Number(bits))
  const edge = (...values: number[]) => fc.oneof(fc.constantFrom(...values), fc.constantFrom(...values), fc.nat(255))
  const ipv4 = fc.tuple(
    edge(0, 10, 100, 127, 169, 172, 192, 198, 223, 224),
    edge(0, 15, 16, 17, 18, 19, 20, 31, 32, 63, 64, 127, 128, 168, 254),
    edge(0, 1),
    fc.nat(255),
  )

  test('of any kind is refused, or is HTTPS without credentials', async () => {
    const isAccepted = namingServer()
    await holds(
      fc.asyncProperty(fc.constantFrom('', 'https://', 'https://', 'http:'), anyText, async (start, rest) => {
        if (await isAccepted(start + rest)) expect(new URL(start + rest).href).toMatch(/^https:\/\/[^@/]+\//)
      }),
      1000,
    )
  })

  test('in any spelling of IPv4 is refused exactly when it is private', async () => {
    const isAccepted = namingServer()
    const spelling = fc.constantFrom<(bytes: number[]) => string>(
      (bytes) => bytes.join('.'),
      (bytes) => `${bytes.join('。')}.`,
      (bytes) => bytes.map((byte) => `0${byte.toString(8)}`).join('.'),
      (bytes) => bytes.map((byte) => `0x${byte.toString(16)}`).join('%2e'),
      (bytes) => String(Buffer.from(bytes).readUInt32BE()),
      ([a, b, c, d]) => `${a}.${b}.${c * 256 + d}`,
    )
    await holds(
      fc.asyncProperty(ipv4, spelling, async (bytes, spell) => {
        expect(await isAccepted(`https://${spell(bytes)}/token`)).toBe(!ranges.check(bytes.join('.')))
      }),
      1000,
    )
  })

  test('that wraps IPv4 in IPv6 is refused', async () => {
    const isAccepted = namingServer()
    await holds(
      fc.asyncProperty(fc.constantFrom('::', '::ffff:', '64:ff9b::', '2001::'), ipv4, async (start, bytes) => {
        expect(await isAccepted(`https://[${start}${bytes.join('.')}]/token`)).toBe(false)
      }),
      100,
    )
  })
})

test.each([
  ['login input', 2000, emptyNetwork],
  ['a WWW-Authenticate header', 16_000, challengingPds],
  ['an address', 2000, namingServer],
])('the work of reading %s is linear in its length', async (_name, length, makeReader) => {
  const starts = ['', 'a', 'https://', 'did:web:', 'DPoP error="']
  await holds(isLinear(await makeReader(), { length, starts, piece }), 150)
})

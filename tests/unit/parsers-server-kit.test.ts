// Property tests of /server's cookies and forms. support/fuzz.ts says how to run them for longer.
import { parse as parseQuery } from 'node:querystring'
import { createAuth } from 'atproto-oauth-core/server'
import { createTestNetwork } from 'atproto-oauth-core/testing'
import { WebKey } from 'atproto-oauth-core/web'
import * as fc from 'fast-check'
import { describe, expect, test, vi } from 'vitest'
import { edited, editOf, FUZZ_CONFIG, holds, isLinear, joined } from '../support/fuzz.ts'
import { visit } from '../support/visitor.ts'

vi.setConfig(FUZZ_CONFIG)
// About the stores in memory.
vi.spyOn(console, 'warn').mockImplementation(() => {})

const origin = 'https://app.example.com'
const keys = [await WebKey.generate()]

describe('cookies', () => {
  const NAME = '__Host-atproto-login'
  const piece = fc.constantFrom(...'; =.,"a\t\xa0%-', '; ', NAME, '__Host-', 'atproto-', 'login', 'sign-in-abcdefgh')

  async function signedIn() {
    const network = createTestNetwork()
    const auth = createAuth({ origin, keys, ...network.clientOptions })
    const kim = await network.createAccount('kim.example.com')
    const cookie = await network.signInCookie(auth, kim)
    return { auth, did: kim.did, cookie, value: cookie.slice(NAME.length + 1) }
  }

  /** RFC 6265 §4.2.1: pairs end at ";", and a value is all that follows the first "=". The last of a name counts. */
  function loginIn(header: string) {
    const values = [...header.matchAll(new RegExp(`(?:^|; *)${NAME}=([^;]*)`, 'g'))]
    return values.at(-1)?.[1]
  }

  test('sign a browser in exactly when the login cookie has its very name and value', async () => {
    const { auth, did, cookie, value } = await signedIn()
    const pair = fc.oneof(
      fc.constant(cookie),
      fc.array(editOf(piece, 2), { maxLength: 2 }).map((edits) => edited(cookie, edits)),
      fc.tuple(joined(2, piece), joined(2, piece)).map(([before, after]) => before + cookie + after),
      joined(5, piece),
    )
    const shape = fc.constantFrom<(pairs: string[]) => any>(
      (pairs) => ({ cookie: pairs.join('; ') }),
      (pairs) => ({ headers: { cookie: pairs } }),
      (pairs) => new Headers({ cookie: pairs.join(';') }),
    )
    await holds(
      fc.asyncProperty(fc.array(pair, { maxLength: 3 }), shape, async (pairs, shaped) => {
        const request = shaped(pairs)
        const header = request instanceof Headers ? request.get('cookie')! : pairs.join('; ')
        expect((await auth.getSession(request))?.did).toBe(loginIn(header) === value ? did : undefined)
      }),
      1000,
    )
  })

  test("of any kind let a sign-in finish, and reach no Set-Cookie line but as a sign-in's name", async () => {
    const network = createTestNetwork()
    const auth = createAuth({ origin, keys, ...network.clientOptions })
    const kim = await network.createAccount('kim.example.com')
    await network.signInCookie(auth, kim)
    const name = fc.oneof(fc.stringMatching(/^[\w-]{8}$/), joined(4, piece))
    const abandoned = fc.array(
      name.map((text) => `__Host-atproto-sign-in-${text}=x`),
      { maxLength: 30, size: 'max' },
    )
    await holds(
      fc.asyncProperty(abandoned, joined(8, piece), async (pairs, noise) => {
        const others = [noise, ...pairs].join('; ')
        const begun = await visit(auth).post('/oauth/sign-in', { handle: kim.handle }, { cookie: others })
        const own = begun.setCookies.at(-1)!.split(';')[0]
        const { search } = await network.approve(new URL(begun.location))
        const finished = await visit(auth).get(`/oauth/callback${search}`, { headers: { cookie: `${others}; ${own}` } })
        for (const line of [...begun.setCookies, ...finished.setCookies]) {
          expect(line).toMatch(/^__Host-atproto-(login|sign-in-[\w-]{8})=[\w.-]*; Max-Age=\d+; Path=\/; Secure; [^,]+$/)
        }
        const login = finished.setCookies.at(-1)!.split(';')[0]
        expect((await auth.getSession({ cookie: `${others}; ${login}` }))?.did).toBe(kim.did)
      }),
      10,
    )
  })

  test('take linear work', async () => {
    const { auth } = await signedIn()
    const read = (cookie: string) => auth.getSession({ cookie })
    await holds(isLinear(read, { length: 32_000, starts: ['', `${NAME}=`, ';'], piece }), 50)
  })

  test.each(['=', '=more'])('a login with %j after its value is none', async (rest) => {
    const { auth, cookie } = await signedIn()
    expect(await auth.getSession({ cookie: cookie + rest })).toBeUndefined()
  })

  test('a bare name is no cookie, and does not hide the login', async () => {
    const { auth, did, cookie } = await signedIn()
    expect((await auth.getSession({ cookie: `${cookie}; ${NAME}` }))?.did).toBe(did)
  })
})

describe('forms', () => {
  const URL_ENCODED = 'application/x-www-form-urlencoded'
  const MULTIPART = 'multipart/form-data; boundary=b'
  const PART = '--b\r\nContent-Disposition: form-data; name="handle"\r\n\r\n'
  const WORDS = ['handle', 'handle=', 'returnTo=', '%2F', '%5C', '%00', '%C3%A9', '%FF', '//', 'a.example', origin]
  const piece = fc.constantFrom(...'&=+%/\\.:@"; \ta', '\r\n', '--b', '--b--', '; filename="a"', PART, ...WORDS)
  const sizes = fc.array(fc.nat(40), { maxLength: 6 })
  const onError = vi.fn()
  const { handle } = createAuth({
    origin,
    keys,
    fetch: async () => new Response(null, { status: 404 }),
    handleResolver: { resolve: async () => null },
    signInPage: (view) => Response.json(view),
    onError,
  })

  /** Every sign-in fails, so the page shows what was read. The body arrives in chunks of the given sizes. */
  async function send(type: string, body: string | Uint8Array, chunkSizes: number[] = []) {
    let rest = Buffer.from(body)
    const chunks = chunkSizes.map((size) => {
      const chunk = rest.subarray(0, size)
      rest = rest.subarray(size)
      return chunk
    })
    const stream = ReadableStream.from([...chunks, rest])
    const init = { method: 'POST', headers: { 'content-type': type }, body: stream, duplex: 'half' }
    onError.mockClear()
    const response = await handle(new Request(`${origin}/oauth/sign-in`, init))
    expect(onError.mock.calls.filter(([error]) => error.code === 'runtime_failed')).toEqual([])
    return { status: response.status, view: response.ok ? await response.json() : undefined }
  }

  test('of any kind are read or refused, and never lead off the site', async () => {
    const type = fc.oneof(fc.constantFrom(URL_ENCODED, MULTIPART, 'text/plain', ''), fc.stringMatching(/^[ -~]*$/))
    const whole = `${PART}kim\r\n${PART.replace('handle', 'returnTo')}/a\r\n--b--\r\n`
    const damaged = fc.array(editOf(piece, 8), { maxLength: 3 }).map((edits) => edited(whole, edits))
    const pathPiece = fc.oneof(piece, fc.constantFrom('/', '/.', '/..', '//', '\\', '?', '#', 'blob:', origin))
    const request = fc.oneof(
      fc.tuple(type, fc.oneof(joined(12, piece), fc.uint8Array())),
      fc.tuple(fc.constant(MULTIPART), damaged),
      fc.tuple(
        fc.constant(URL_ENCODED),
        joined(6, pathPiece).map((text) => `returnTo=${text}`),
      ),
    )
    await holds(
      fc.asyncProperty(request, sizes, async ([contentType, body], chunkSizes) => {
        const { status, view } = await send(contentType, body, chunkSizes)
        expect([200, 400]).toContain(status)
        if (view) expect(new URL(view.returnTo, origin).href).toBe(origin + view.returnTo)
      }),
    )
  })

  test('in URL encoding mean what node:querystring reads', async () => {
    await holds(
      fc.asyncProperty(joined(4, piece), joined(8, piece), sizes, async (before, after, chunkSizes) => {
        const body = `${before}&handle=${after}`
        const [first] = [parseQuery(body).handle].flat()
        expect((await send(URL_ENCODED, body, chunkSizes)).view.handle).toBe(first)
      }),
      300,
    )
  })

  test('give back what was typed, in either encoding and however they are cut', async () => {
    // A form's text field holds no line break, and decoding UTF-8 may drop a leading byte-order mark.
    const typed = fc
      .oneof(fc.string({ unit: 'binary' }), joined(6, piece))
      .map((text) => text.replaceAll(/[\r\n\ufeff]/g, ''))
    await holds(
      fc.asyncProperty(typed, fc.constantFrom(URLSearchParams, FormData), sizes, async (text, Fields, chunkSizes) => {
        const fields = new Fields()
        fields.append('handle', text)
        const encoded = new Response(fields)
        const { view } = await send(encoded.headers.get('content-type')!, await encoded.bytes(), chunkSizes)
        expect(view.handle).toBe(text)
      }),
      200,
    )
  })

  test('are refused exactly when over 16 KiB', async () => {
    const large = fc.array(fc.oneof(fc.nat(17_000), fc.constantFrom(0, 16_383, 16_384)), { maxLength: 3 })
    await holds(
      fc.asyncProperty(fc.integer({ min: 16_380, max: 16_390 }), large, async (length, chunkSizes) => {
        expect((await send(URL_ENCODED, 'a'.repeat(length), chunkSizes)).status).toBe(length > 16_384 ? 413 : 200)
      }),
      50,
    )
  })

  test('take linear work', async () => {
    const read = (body: string) => send(body.startsWith('--b') ? MULTIPART : URL_ENCODED, body)
    await holds(isLinear(read, { length: 16_000, starts: ['', 'handle=', 'returnTo=/', '--b\r\n', PART], piece }), 20)
  })
})

// Property tests of key text, with node:crypto as the writer. support/fuzz.ts says how to run them for longer.
import { createECDH, createPrivateKey } from 'node:crypto'
import { inspect } from 'node:util'
import { OAuthError } from 'atproto-oauth-core'
import { WebKey } from 'atproto-oauth-core/web'
import * as fc from 'fast-check'
import { base58btc } from 'multiformats/bases/base58'
import { describe, expect, test, vi } from 'vitest'
import { failureOf } from '../support/app.ts'
import { edited, editOf, FUZZ_CONFIG, holds, isLinear, joined } from '../support/fuzz.ts'

vi.setConfig(FUZZ_CONFIG)

function keyOf(secret: Uint8Array) {
  const curve = createECDH('prime256v1')
  curve.setPrivateKey(secret)
  const point = curve.getPublicKey()
  const [x, y, d] = [point.subarray(1, 33), point.subarray(33), Buffer.from(secret)].map((part) =>
    part.toString('base64url'),
  )
  const jwk = { kty: 'EC', crv: 'P-256', x, y, d }
  const pem = (type: 'pkcs8' | 'sec1') =>
    createPrivateKey({ key: jwk, format: 'jwk' }).export({ type, format: 'pem' }).toString()
  const texts = {
    jwk: JSON.stringify(jwk),
    prettyJwk: JSON.stringify(jwk, null, 2),
    jwks: JSON.stringify({ keys: [jwk] }),
    pkcs8: pem('pkcs8'),
    sec1: pem('sec1'),
    barePkcs8: pem('pkcs8').replaceAll(/-----.*/g, ''),
    bareSec1: pem('sec1').replaceAll(/-----.*/g, ''),
    multibase: base58btc.encode(Uint8Array.from([0x86, 0x26, ...secret])),
  }
  return { jwk, texts }
}

type Format = keyof ReturnType<typeof keyOf>['texts']

const [FIRST, SECOND] = [1, 2].map((byte) => keyOf(new Uint8Array(32).fill(byte * 77)))
// Above zero, and below the curve's order.
const secret = fc
  .uint8Array({ minLength: 32, maxLength: 32 })
  .filter((bytes) => bytes[0] < 0xff && bytes.some((byte) => byte > 0))
const format = fc.constantFrom(...(Object.keys(FIRST.texts) as Format[]))
const WORDS = [
  '-----',
  'BEGIN ',
  'END ',
  'EC ',
  'PRIVATE KEY',
  '-----BEGIN PRIVATE KEY-----',
  'z42',
  'MIG',
  'MHcCAQEEI',
]
const piece = fc.constantFrom(...'{}[]":,\\\'` \n\0=-+/_0Az\ufffd', '\\n', 'null', '{"keys":', '"kid":', ...WORDS)

/** The keys, or nothing after an error that is documented and quotes no twelve characters of a secret. */
async function read(input: any, secrets: string[] = []) {
  try {
    return await WebKey.importAll(input)
  } catch (error) {
    expect(error).toBeInstanceOf(OAuthError)
    expect(error.code).toBe('key_invalid')
    const logged = inspect(error, { depth: null, showHidden: true })
    const runs = secrets.flatMap((text) => text.match(/[\w+/]{12}/g) ?? [])
    expect(runs.filter((run) => logged.includes(run))).toEqual([])
    return undefined
  }
}

describe('key text', () => {
  test('gives back the key, in each format and as shells and files leave it', async () => {
    const onTheWay = fc.constantFrom<(text: string) => string>(
      (text) => text,
      (text) => text.replaceAll('\n', '\r\n'),
      (text) => text.replaceAll('\n', ' '),
      (text) => text.replaceAll('\n', '\\n').replace(/^\\n/, ''),
      (text) => JSON.stringify(text.trim()),
      (text) => (/^[{-]/.test(text) ? btoa(text) : text),
    )
    const stored = fc.constantFrom<(text: string) => string | Uint8Array>(
      (text) => text,
      (text) => ` ${text}\r\n`,
      (text) => (text.startsWith('"') ? text : `'${text}'`),
      (text) => Buffer.from(`\ufeff${text}`),
      (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
      (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
    )
    await holds(
      fc.asyncProperty(secret, format, onTheWay, stored, async (bytes, name, send, store) => {
        const { jwk, texts } = keyOf(bytes)
        expect((await WebKey.fromImportable(store(send(texts[name])))).privateJwk).toMatchObject(jwk)
      }),
      100,
    )
  })

  test('that is damaged gives an error that does not quote it, or a key whose halves match', async () => {
    const edits = fc.array(editOf(piece, 6), { minLength: 1, maxLength: 3 })
    await holds(
      fc.asyncProperty(format, edits, async (name, damage) => {
        const text = FIRST.texts[name]
        for (const { privateJwk } of (await read(edited(text, damage), [text, FIRST.jwk.d])) ?? []) {
          const { x, y } = keyOf(Buffer.from(privateJwk!.d!, 'base64url')).jwk
          const decoded = (parts: any[]) => parts.map((part) => Buffer.from(part, 'base64url'))
          expect(decoded([privateJwk!.x, privateJwk!.y])).toEqual(decoded([x, y]))
        }
      }),
      300,
    )
  })

  test('of two keys with one slip gives both, or an error', async () => {
    const character = fc.constantFrom(...'0Az-_ \n"')
    const listed = fc.constantFrom<Format>('pkcs8', 'sec1', 'multibase')
    await holds(
      fc.asyncProperty(listed, editOf(character), async (name, edit) => {
        // Without its "z42", multibase is a word like any other.
        const [start, rest] = [SECOND.texts[name].slice(0, 3), SECOND.texts[name].slice(3)]
        const keys = await read(`${FIRST.texts[name]}\n${start}${edited(rest, [edit])}`)
        expect(keys?.length ?? 2).toBe(2)
      }),
      200,
    )
  })

  test('of any kind gives a documented error, or keys that can be published', async () => {
    const member = fc.constantFrom('kty', 'crv', 'x', 'y', 'd', 'kid', 'alg', 'exp', 'nbf', 'revoked', 'use', 'keys')
    const oddJwk = fc
      .tuple(member, fc.jsonValue())
      .map(([name, value]) => JSON.stringify({ ...FIRST.jwk, [name]: value }))
    const nested = fc
      .tuple(fc.constantFrom(['[', ']'], ['{"keys":[', ']}']), fc.constantFrom(1, 2, 30, 20_000), fc.json())
      .map(([[open, close], depth, inner]) => open.repeat(depth) + inner + close.repeat(depth))
    const input = fc.oneof(joined(10, piece), fc.json(), fc.uint8Array(), oddJwk, oddJwk, nested)
    await holds(
      fc.asyncProperty(input, async (text) => {
        for (const key of (await read(text, [FIRST.jwk.d])) ?? []) {
          expect(key.publicJwk).toMatchObject({ x: FIRST.jwk.x, kid: expect.any(String) })
          expect(JSON.stringify(key.publicJwk)).not.toContain(FIRST.jwk.d)
        }
      }),
      300,
    )
  })

  test('takes linear work', async () => {
    const starts = ['', '{', '[', '"', 'z42', 'MIG', 'MHcCAQEEI', '-----BEGIN PRIVATE KEY-----']
    const attempt = (text: string) => WebKey.importAll(text).catch(() => {})
    await holds(isLinear(attempt, { length: 16_000, starts, piece }), 30)
  })

  test.each([
    ['lists within lists', '['.repeat(20_000) + ']'.repeat(20_000)],
    ['a second PEM whose first line is damaged', FIRST.texts.pkcs8 + SECOND.texts.pkcs8.replace('BEGIN', 'BEGN')],
    ['a second multibase key with a slip', `${FIRST.texts.multibase}\n${SECOND.texts.multibase.slice(0, -1)}0`],
  ])('%s is key_invalid', async (_name, text) => {
    expect((await failureOf(WebKey.importAll(text))).code).toBe('key_invalid')
  })
})

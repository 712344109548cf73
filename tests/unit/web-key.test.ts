import { createHash, generateKeyPairSync, verify } from 'node:crypto'
import { inspect } from 'node:util'
import { OAuthError } from 'atproto-oauth-core'
import { WebKey } from 'atproto-oauth-core/web'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { failureOf } from '../support/app.ts'

function keyOn(namedCurve: string) {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve })
  const pem = privateKey.export({ type: 'pkcs8', format: 'pem' }) as string
  return { privateKey, publicKey, pem, jwk: privateKey.export({ format: 'jwk' }) as Record<string, string> }
}

const { privateKey, publicKey, pem, jwk } = keyOn('P-256')
const json = JSON.stringify(jwk)
const base64 = (text: string) => Buffer.from(text).toString('base64')
const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le')

function thumbprintOf({ x, y }: any): string {
  return createHash('sha256').update(`{"crv":"P-256","kty":"EC","x":"${x}","y":"${y}"}`).digest('base64url')
}

/** Checks the signature with node:crypto, and gives the header and the payload. */
function open(jwt: string, key: object) {
  const [header, payload, signature] = jwt.split('.').map((part) => Buffer.from(part, 'base64url'))
  const signed = Buffer.from(jwt.slice(0, jwt.lastIndexOf('.')))
  expect(jwt).toMatch(/^[\w-]+\.[\w-]+\.[\w-]+$/)
  expect(verify('sha256', signed, { key, format: 'jwk', dsaEncoding: 'ieee-p1363' } as any, signature)).toBe(true)
  return [JSON.parse(String(header)), JSON.parse(String(payload))]
}

afterEach(() => vi.restoreAllMocks())

describe('generate', () => {
  test('makes an ES256 key named by its thumbprint, whose public half holds no secret', async () => {
    const key = await WebKey.generate(['ES256K', 'ES256'])
    const { x, y } = key.privateJwk as any
    expect(key.algorithms).toEqual(['ES256'])
    expect(JSON.parse(JSON.stringify(key.publicJwk))).toEqual({
      ...{ kty: 'EC', crv: 'P-256', x, y },
      ...{ alg: 'ES256', key_ops: ['verify'], kid: thumbprintOf({ x, y }) },
    })
    expect((await WebKey.generate()).kid).not.toBe(key.kid)
    expect((await WebKey.generate(['ES256'], { kid: 'mine' })).kid).toBe('mine')
  })

  test('refuses when ES256 is not offered', async () => {
    await expect(WebKey.generate(['RS256'])).rejects.toMatchObject({ code: 'key_invalid' })
  })

  test('a non-extractable key has no private JWK, and survives as a key pair', async () => {
    const key = await WebKey.generate(['ES256'], { extractable: false })
    expect([key.privateJwk, key.isPrivate, key.keyPair!.privateKey.extractable]).toEqual([undefined, true, false])
    const revived = await WebKey.fromKeyPair(structuredClone(key.keyPair!))
    expect(revived.kid).toBe(key.kid)
    open(await revived.createJwt({ alg: 'ES256' }, {}), key.bareJwk!)
    await expect(WebKey.fromKeyPair({} as any)).rejects.toMatchObject({ code: 'key_invalid' })
  })
})

describe('signing', () => {
  test.each(['plain ~~~???>>>', 'é', '日本 🦋', '\x7f'])('carries %j intact', async (sub) => {
    const key = await WebKey.fromImportable(jwk)
    const jwt = await key.createJwt({ alg: 'ES256', kid: sub }, { sub })
    expect(open(jwt, jwk)).toEqual([{ alg: 'ES256', kid: sub }, { sub }])
    expect((await key.verifyJwt(jwt)).payload).toEqual({ sub })
    await expect((await WebKey.generate()).verifyJwt(jwt)).rejects.toThrow('signature')
  })

  test('sees a change to a header that it has signed before, and refuses another algorithm', async () => {
    const key = await WebKey.fromImportable(jwk)
    const header = { alg: 'ES256', typ: 'first' }
    await key.createJwt(header, {})
    header.typ = 'second'
    expect(open(await key.createJwt(header, {}), jwk)[0].typ).toBe('second')
    await expect(key.createJwt({ alg: 'none' }, {})).rejects.toMatchObject({ code: 'key_invalid' })
  })

  test('names itself in the header, unless the header carries the key', async () => {
    const key = await WebKey.fromImportable(jwk, 'mine')
    expect(open(await key.createJwt({ alg: 'ES256' }, {}), jwk)[0]).toEqual({ alg: 'ES256', kid: 'mine' })
    const proof = { alg: 'ES256', typ: 'dpop+jwt', jwk: key.bareJwk }
    expect(open(await key.createJwt(proof, {}), jwk)[0]).toEqual(proof)
  })

  test('works with the secp256k1 keys that the official client stores', async () => {
    const stored = keyOn('secp256k1').jwk
    const key = await WebKey.fromImportable(stored)
    expect(open(await key.createJwt({ alg: 'ES256K' }, { sub: 'k' }), stored)).toEqual([
      { alg: 'ES256K', kid: key.kid },
      { sub: 'k' },
    ])
  })
})

describe('fromImportable', () => {
  const padded = (name: string) => Buffer.from(jwk[name], 'base64url').toString('base64')

  test.each(
    Object.entries({
      'a JWK object': jwk,
      'a JWK as text': json,
      'an indented JWK with CRLF': JSON.stringify(jwk, null, 2).replaceAll('\n', '\r\n'),
      'a JWK after a byte-order mark': `\ufeff${json}\n`,
      'a JWK in single quotes': `'${json}'`,
      'a JWK in unescaped double quotes': `"${json}"`,
      'a JWK encoded as JSON twice': JSON.stringify(JSON.stringify(jwk, null, 2)),
      'a JWKS of one': { keys: [jwk] },
      'a JWKS of one as text': JSON.stringify({ keys: [jwk] }),
      'a JSON list of one JWK': `[${json}]`,
      'a JSON list of one PEM': JSON.stringify([pem]),
      'a JWK in base64': base64(json),
      'a JWK with the members of other tools': {
        ...jwk,
        use: 'sig',
        key_ops: ['verify'],
        ext: true,
        exp: null,
        kid: '',
      },
      'a JWK with padded base64': { ...jwk, x: padded('x'), y: padded('y'), d: padded('d') },
      'a PEM': pem,
      'a PEM with CRLF': pem.replaceAll('\n', '\r\n'),
      'a PEM with \\n for line ends': pem.replaceAll('\n', '\\n'),
      'a PEM with \\\\r\\\\n for line ends': pem.replaceAll('\n', '\\\\r\\\\n'),
      'a PEM with spaces for line ends': pem.replaceAll('\n', ' '),
      'a PEM on one line': pem.replaceAll('\n', ''),
      'a PEM in quotes': JSON.stringify(pem),
      'an indented PEM': pem.replaceAll(/^/gm, '    '),
      'a PEM beside its public half': `Bag Attributes\n${publicKey.export({ type: 'spki', format: 'pem' })}${pem}`,
      'a PEM in wrapped base64': base64(pem).replaceAll(/.{76}/g, '$&\n'),
      'a PEM without its first and last line': pem.replaceAll(/-----.*/g, ''),
      "a file's bytes": Buffer.from(pem),
      "a UTF-16LE file's bytes": utf16(pem),
      "a UTF-16BE file's bytes": utf16(json).swap16(),
      'a UTF-16 file in base64': utf16(pem).toString('base64'),
    }),
  )('reads %s', async (_name, input) => {
    const key = await WebKey.fromImportable(input)
    expect(key.privateJwk).toEqual({ ...jwk, alg: 'ES256', key_ops: ['sign'], kid: thumbprintOf(jwk) })
    open(await key.createJwt({ alg: 'ES256' }, {}), jwk)
  })

  test("takes the kid from the argument before the JWK's, and keeps validity dates", async () => {
    const dated = { ...jwk, kid: 'clé', exp: 1 }
    expect((await WebKey.fromImportable(dated, 'given')).kid).toBe('given')
    const key = await WebKey.fromImportable(base64(JSON.stringify(dated)))
    expect([key.kid, key.isActive()]).toEqual(['clé', false])
  })

  const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey
  const encrypted = privateKey.export({ type: 'pkcs8', format: 'pem', cipher: 'aes-256-cbc', passphrase: 'secret' })

  test.each<[string, any, string]>([
    ['an unset variable', undefined, 'environment variable'],
    ['an empty variable', '', 'environment variable'],
    ['an empty file', Buffer.alloc(0), 'empty'],
    ['a JWK file in Windows-1252', Buffer.from(JSON.stringify({ ...jwk, kid: 'clé' }), 'latin1'), 'UTF-8'],
    ['a path', './keys/private.pem', 'neither a JWK nor'],
    ['a bare scalar', jwk.d, 'neither a JWK nor'],
    ['a JWK whose quotes the shell ate', json.replaceAll('"', ''), 'double quotes'],
    ['a JWK that was cut off', json.slice(0, -2), 'not valid JSON'],
    ['a JWKS of two', { keys: [jwk, jwk] }, 'importAll'],
    ['an empty JWKS', '{"keys":[]}', 'empty'],
    ['a number', 5, 'no JWK'],
    ['a public JWK', { ...jwk, d: undefined }, 'public half'],
    ['a JWK without y', { ...jwk, y: undefined }, 'whole P-256'],
    ['a P-384 JWK', keyOn('P-384').jwk, 'P-256'],
    ['a curve named like a method', { ...jwk, crv: 'toString' }, 'P-256'],
    ['an RSA JWK', rsa.export({ format: 'jwk' }), 'P-256'],
    ['a JWK with zeros before x', { ...jwk, x: `AAAA${jwk.x}` }, '32 bytes'],
    ['a JWK with a short d', { ...jwk, d: jwk.d.slice(0, 30) }, 'damaged'],
    ["a JWK with another key's d", { ...keyOn('P-256').jwk, d: jwk.d }, 'not the private half'],
    ["a secp256k1 JWK with another key's d", { ...keyOn('secp256k1').jwk, d: jwk.d }, 'not the private half'],
    ['a JWK with a date in words', { ...jwk, exp: 'never' }, '"exp"'],
    ['the first line of a PEM', pem.split('\n')[0], 'cut off'],
    ['a PEM that lost a line', pem.split('\n').toSpliced(2, 1).join('\n'), 'damaged'],
    ['two PEMs', pem + keyOn('P-256').pem, 'several'],
    ['a public PEM', publicKey.export({ type: 'spki', format: 'pem' }), 'public half'],
    ['an encrypted PEM', encrypted, 'openssl pkcs8'],
    ['an RSA PEM', rsa.export({ type: 'pkcs8', format: 'pem' }), 'P-256'],
    ['a DER file', privateKey.export({ type: 'pkcs8', format: 'der' }), 'binary'],
    ['UTF-16 that was read as UTF-8', utf16(pem).toString(), 'UTF-16'],
  ])('refuses %s, says why, and quotes none of it', async (_name, input, advice) => {
    const error = await failureOf(WebKey.fromImportable(input))
    expect(error).toBeInstanceOf(OAuthError)
    expect(error).toMatchObject({ code: 'key_invalid', message: expect.stringContaining(advice) })
    const logged = inspect(error, { depth: null, showHidden: true })
    for (const secret of [jwk.d, pem.split('\n')[1].slice(-12)]) expect(logged).not.toContain(secret.slice(0, 10))
  })

  test("refuses another key's d also on a host that imports it unchecked, as Deno does", async () => {
    vi.spyOn(process, 'getBuiltinModule').mockReturnValue(undefined)
    const importKey = crypto.subtle.importKey.bind(crypto.subtle) as any
    vi.spyOn(crypto.subtle, 'importKey').mockImplementation((format, data: any, ...rest) =>
      importKey(format, data.d ? jwk : data, ...rest),
    )
    const mismatched = { ...keyOn('P-256').jwk, d: jwk.d }
    await expect(WebKey.fromJwk(mismatched)).resolves.toBeInstanceOf(WebKey)
    await expect(WebKey.fromImportable(mismatched)).rejects.toThrow('not the private half')
  })
})

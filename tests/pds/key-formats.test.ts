import { execFileSync } from 'node:child_process'
import { createPrivateKey } from 'node:crypto'
import { inspect } from 'node:util'
import { bytesToMultibase, P256Keypair, Secp256k1Keypair } from '@atproto/crypto'
import { WebKey } from 'atproto-oauth-core/web'
import { describe, expect, test } from 'vitest'
import { failureOf } from '../support/app.ts'

const openssl = (command: string, input?: string) =>
  execFileSync('openssl', command.split(' '), { input, encoding: 'utf8', stdio: 'pipe' })
const generate = (options = '', curve = 'prime256v1') => openssl(`ecparam -genkey -name ${curve} ${options}`.trim())
const jwkOf = (pem: string) => createPrivateKey(pem).export({ format: 'jwk' })
const multibaseOf = (prefix: number[], secret: Uint8Array) =>
  bytesToMultibase(Uint8Array.from([...prefix, ...secret]), 'base58btc')

const pem = generate()
const jwk = jwkOf(pem)
const bare = openssl('ec', pem)
const multibase = multibaseOf([0x86, 0x26], Buffer.from(jwk.d!, 'base64url'))
const publicDid = (await P256Keypair.import(Buffer.from(jwk.d!, 'base64url').toString('hex'))).did()
const k256 = multibaseOf([0x81, 0x26], await (await Secp256k1Keypair.create({ exportable: true })).export())

describe('fromImportable', () => {
  test('the samples are of the kinds meant', () => {
    expect(pem).toMatch(/BEGIN EC PARAMETERS.*BEGIN EC PRIVATE KEY/s)
    expect(bare).toMatch(/^-----BEGIN EC PRIVATE KEY/)
    expect(multibase).toMatch(/^z42\w{45}$/)
  })

  test.each(
    Object.entries({
      'SEC1 after its parameters': pem,
      'SEC1 alone': bare,
      'SEC1 after a text dump': openssl('ec -text', pem),
      'SEC1 without its public half': openssl('ec -no_public', pem),
      'SEC1 with a compressed point': openssl('ec -conv_form compressed', pem),
      'SEC1 with \\n for line ends': pem.replaceAll('\n', '\\n'),
      'SEC1 in base64': btoa(pem),
      'SEC1 without its first and last line': bare.replaceAll(/-----.*/g, ''),
      'PKCS#8': openssl('pkcs8 -topk8 -nocrypt', pem),
      multibase,
      'multibase in quotes, with a line end': `"${multibase}"\r\n`,
      'multibase among labels and its public half': `Key Type: P-256\nSecret Key:\n\t${multibase}\nPublic Key:\n\t${publicDid}\n`,
    }),
  )('reads %s', async (_name, input) => {
    expect((await WebKey.fromImportable(input)).privateJwk).toMatchObject(jwk)
    expect(await WebKey.importAll(input)).toHaveLength(1)
  })

  test('reads a multibase key that begins with zeros', async () => {
    const secret = Buffer.from(jwk.d!, 'base64url').fill(0, 0, 2)
    const key = await WebKey.fromImportable(multibaseOf([0x86, 0x26], secret))
    expect(key.privateJwk).toMatchObject({ d: secret.toString('base64url') })
  })

  test.each([
    ['SEC1 on P-384', generate('', 'secp384r1'), 'P-256'],
    ['SEC1 on secp256k1, without its public half', openssl('ec -no_public', generate('', 'secp256k1')), 'P-256'],
    ['SEC1 with its curve spelled out', openssl('ec -param_enc explicit', pem), 'named curve'],
    ['encrypted SEC1', openssl('ec -aes256 -passout pass:secret', pem), 'encrypted'],
    ['SEC1 that lost a line', bare.split('\n').toSpliced(2, 1).join('\n'), 'damaged'],
    ['SEC1 with a stray character', bare.replace('\nMH', '\nM?H'), 'base64'],
    ['the first line of the parameters', pem.split('\n')[0], 'cut off'],
    ['multibase that was cut off', multibase.slice(0, -1), '48 characters'],
    ['multibase with a character too many', `${multibase}a`, '48 characters'],
    ['multibase beyond the curve', multibaseOf([0x86, 0x26], Buffer.alloc(32, 0xff)), 'damaged'],
    ['multibase on K-256', k256, 'K-256'],
    ['a did:key', publicDid, 'public half'],
  ])('refuses %s, says why, and quotes none of it', async (_name, input, advice) => {
    const error = await failureOf(WebKey.fromImportable(input))
    expect(error).toMatchObject({ code: 'key_invalid', message: expect.stringContaining(advice) })
    for (const secret of [multibase, bare.split('\n')[1]]) expect(inspect(error)).not.toContain(secret.slice(12, 24))
  })
})

describe('importAll', () => {
  const second = generate('-noout')
  const jwks = [jwk, jwkOf(second)]

  test.each(
    Object.entries({
      'a JWKS': { keys: jwks },
      'a JWKS as text': JSON.stringify({ keys: jwks }, null, 2),
      "a JWKS file's bytes": Buffer.from(JSON.stringify({ keys: jwks })),
      'a JSON list in base64': btoa(JSON.stringify(jwks)),
      'a JSON list of texts': JSON.stringify([multibase, second]),
      'a list of a JWKS and a PEM': [{ keys: [jwk] }, second],
      'PEMs one after another': pem + second,
    }),
  )('reads %s in order', async (_name, input) => {
    expect((await WebKey.importAll(input)).map((key) => key.privateJwk)).toMatchObject(jwks)
    await expect(WebKey.fromImportable(input)).rejects.toThrow('importAll')
  })

  test.each([
    ['a public half', [jwk, { ...jwks[1], d: undefined }], /^Key 2 of 2: .*public half/],
    ['an unset variable', [pem, undefined], 'environment variable'],
    ['a PEM that was cut off', pem + second.slice(0, 90), 'cut off'],
  ])('skips no key: %s fails the whole list', async (_name, input, message) => {
    await expect(WebKey.importAll(input)).rejects.toThrow(message)
  })
})

import nodeCrypto, { createHash, generateKeyPairSync, verify } from 'node:crypto'
import { createWebRuntime, jsonStore, WebKey } from 'atproto-oauth-core/web'
import { afterEach, describe, expect, test, vi } from 'vitest'

const jwkOn = (namedCurve: string) => generateKeyPairSync('ec', { namedCurve }).privateKey.export({ format: 'jwk' })
const missing = () => {
  throw new Error('Not implemented')
}

/** Gives the signature, once node:crypto has verified it. */
async function signatureBy(key: WebKey): Promise<Buffer> {
  const [header, payload, encoded] = (await key.createJwt({ alg: key.alg! }, {})).split('.')
  const signature = Buffer.from(encoded, 'base64url')
  const publicKey = { key: key.bareJwk, format: 'jwk', dsaEncoding: 'ieee-p1363' } as any
  expect(verify('sha256', Buffer.from(`${header}.${payload}`), publicKey, signature)).toBe(true)
  return signature
}

afterEach(() => vi.restoreAllMocks())

describe("with the host's signer", () => {
  test.each([
    ['a new key', () => WebKey.generate()],
    ['a stored P-256 key', () => WebKey.fromJwk(jwkOn('P-256'))],
    ['a stored secp256k1 key', () => WebKey.fromJwk(jwkOn('secp256k1'))],
  ])('%s signs through it', async (_name, create) => {
    const key = await create()
    const sign = vi.spyOn(nodeCrypto, 'sign')
    await signatureBy(key)
    expect(sign).toHaveBeenCalledOnce()
  })

  test('an r or s that DER writes shorter or longer still takes 32 bytes', async () => {
    const key = await WebKey.generate()
    const seen = new Set<string>()
    while (seen.size < 6) {
      const signature = await signatureBy(key)
      for (const at of [0, 32]) {
        const isShort = signature[at] === 0 && signature[at + 1] < 0x80
        seen.add(`${at} ${isShort ? 'short' : signature[at] >= 0x80 ? 'long' : 'even'}`)
      }
    }
  })

  test('a non-extractable key never reaches it', async () => {
    const lookUp = vi.spyOn(process, 'getBuiltinModule')
    await signatureBy(await WebKey.generate(['ES256'], { extractable: false }))
    expect(lookUp).not.toHaveBeenCalled()
  })

  test('a secp256k1 key imports whichever form of s it gives', async () => {
    for (let tries = 0; tries < 16; tries++) await signatureBy(await WebKey.fromImportable(jwkOn('secp256k1')))
  })
})

describe.each<[string, () => unknown]>([
  ['has the module', () => nodeCrypto],
  ['lacks the module', () => undefined],
  ['throws when asked for it', missing],
  ['has a stand-in that throws', () => ({ createPrivateKey: missing, createHash: missing })],
  ['imports keys and cannot sign', () => ({ ...nodeCrypto, sign: missing })],
])('a host that %s', (_name, getBuiltinModule) => {
  test.each(['P-256', 'secp256k1'])('signs on %s', async (curve) => {
    vi.spyOn(process, 'getBuiltinModule').mockImplementation(getBuiltinModule as any)
    // A copy of the module that has yet to try the host.
    vi.resetModules()
    const web = await import('atproto-oauth-core/web')
    await signatureBy(await web.WebKey.fromImportable(jwkOn(curve)))
  })

  test('does not open a stored key whose halves do not match', async () => {
    vi.spyOn(process, 'getBuiltinModule').mockImplementation(getBuiltinModule as any)
    const text = JSON.stringify({ dpopJwk: { ...jwkOn('P-256'), d: jwkOn('P-256').d } })
    const store = jsonStore({ get: () => text, set() {}, del() {} })
    await expect(store.get('a')).rejects.toMatchObject({ code: 'record_unreadable' })
  })

  test.each(['sha256', 'sha384', 'sha512'] as const)('gives the %s digest as plain bytes', async (name) => {
    vi.spyOn(process, 'getBuiltinModule').mockImplementation(getBuiltinModule as any)
    const data = Uint8Array.of(1, 2, 3)
    const expected = new Uint8Array(createHash(name).update(data).digest())
    expect(await createWebRuntime().digest(data, { name })).toStrictEqual(expected)
  })
})

// WebCrypto answers from other threads, in any order. These answer at once, so a run under virtual time can be repeated.
import assert from 'node:assert/strict'
import { createHash, createPublicKey, verify } from 'node:crypto'
import type { Cryptography } from '../../../src/kits/testing/jwt.ts'

export const SYNC_CRYPTOGRAPHY: Cryptography = {
  sha256: (text) => createHash('sha256').update(text).digest('base64url'),
  verify(jwt, jwk) {
    const [head, body, signature] = jwt.split('.')
    const key = { key: createPublicKey({ key: { ...jwk }, format: 'jwk' }), dsaEncoding: 'ieee-p1363' as const }
    assert.ok(verify('sha256', Buffer.from(`${head}.${body}`), key, Buffer.from(signature, 'base64url')))
    // Stricter than servers are: RFC 9449 §4.2 wants 96 random bits.
    assert.ok(JSON.parse(Buffer.from(body, 'base64url').toString()).jti.length >= 16)
  },
}

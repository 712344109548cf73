// Hosts differ in which keys their WebCrypto imports, and in what their node:crypto can sign.

import { generateKeyPairSync, verify } from 'node:crypto'
import { join } from 'node:path'
import { bytesToMultibase } from '@atproto/crypto'
import { expect, test } from 'vitest'
import { nodePath } from '../../scripts/node.mjs'
import { installed } from '../support/installed.ts'
import { run } from '../support/run.ts'
import { CURRENT, startWorker } from './support/workerd.ts'

const here = (path: string) => join(import.meta.dirname, path)
const newKey = (namedCurve: string) => generateKeyPairSync('ec', { namedCurve }).privateKey
const [p256, otherP256, k256] = ['P-256', 'P-256', 'secp256k1'].map(newKey)
const secret = Buffer.from(p256.export({ format: 'jwk' }).d!, 'base64url')
const samples = [
  { key: p256, input: p256.export({ format: 'jwk' }) },
  { key: p256, input: p256.export({ format: 'pem', type: 'pkcs8' }) },
  { key: p256, input: p256.export({ format: 'pem', type: 'sec1' }) },
  { key: p256, input: bytesToMultibase(Uint8Array.of(0x86, 0x26, ...secret), 'base58btc') },
  { key: k256, input: k256.export({ format: 'jwk' }) },
]
// Its public half is that of the last key checked, which a host could have kept.
const mismatched = { ...p256.export({ format: 'jwk' }), d: otherP256.export({ format: 'jwk' }).d }
const inputs = JSON.stringify({ inputs: samples.map(({ input }) => input), mismatched })

function check({ jwts, byHost, signedMismatched }, expectedByHost: string[]) {
  const verified = jwts.map((jwt: string, index: number) => {
    const [header, payload, signature] = jwt.split('.')
    const key = { key: samples[index].key, dsaEncoding: 'ieee-p1363' } as const
    return verify('sha256', Buffer.from(`${header}.${payload}`), key, Buffer.from(signature, 'base64url'))
  })
  expect({ verified, byHost }).toEqual({ verified: samples.map(() => true), byHost: expectedByHost })
  expect(signedMismatched).toBe(false)
}

test.each([
  ['Node 20', ['P-256', 'secp256k1'], nodePath(20), []],
  ['Node 22', ['P-256', 'secp256k1'], nodePath(22), []],
  ['Bun', ['P-256'], installed('.bin/bun'), ['--no-install']],
  ['Deno', ['P-256', 'secp256k1'], installed('.bin/deno'), ['run', '--no-lock', '--cached-only']],
])('%s takes every form of key, and its node:crypto signs on %j', async (_name, byHost, command, flags) => {
  const env = { ...process.env, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' }
  const args = [...flags, here('scenario/keys-in-process.js'), inputs]
  check(JSON.parse(await run(command, args, { env })), byHost)
})

test.each([
  ['without Node', [], CURRENT],
  ['with Node', ['P-256'], { compatibilityDate: CURRENT.compatibilityDate }],
  ['with Node as of 2024', ['P-256'], { compatibilityDate: '2024-09-23', compatibilityFlags: ['nodejs_compat'] }],
])('workerd %s takes every form of key, and its node:crypto signs on %j', async (_name, byHost, compatibility) => {
  const url = await startWorker(here('scenario/keys-in-worker.js'), compatibility)
  check(await (await fetch(url, { method: 'POST', body: inputs })).json(), byHost)
})

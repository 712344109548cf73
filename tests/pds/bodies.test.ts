import { createHash } from 'node:crypto'
import { buffer } from 'node:stream/consumers'
import { expect, test } from 'vitest'
import { useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()

const UPLOAD = '/xrpc/com.atproto.repo.uploadBlob'
const headers = { 'content-type': 'application/x-test' }
const TEXT = 'a=caf%C3%A9'

function formData() {
  const form = new FormData()
  form.set('file', new Blob([TEXT]))
  return form
}

const streamOf = (text: string) => new Blob([text]).stream()
const hashOf = (bytes: Uint8Array) => createHash('sha256').update(bytes).digest('hex')

test.each([
  ['a string', () => TEXT],
  ['bytes', () => new TextEncoder().encode(TEXT)],
  ['an ArrayBuffer', () => new TextEncoder().encode(TEXT).buffer],
  ['a Blob', () => new Blob([TEXT])],
  ['FormData', formData],
  ['URLSearchParams', () => new URLSearchParams(TEXT)],
])('%s is sent again intact, after a nonce challenge and a rejected token', async (name, makeBody) => {
  const { sessions, did } = await pds.signedIn()
  const app = pds.app({ sessions })
  sessions.editTokens(did, { access_token: 'not-the-token' })
  const response = await (await app.client.restore(did)).fetchHandler(UPLOAD, {
    method: 'post',
    headers,
    body: makeBody(),
  })
  expect(app.sentOf('xrpc').map(({ status }) => status)).toEqual([401, 401, 200])
  const { blob } = await response.json()
  const expected = await buffer(new Response(makeBody()).body!)
  expect(blob.size).toBe(expected.length)
  // A form has a random boundary. The CID of anything else ends in its SHA-256.
  if (name !== 'FormData') expect(decodeBase32(blob.ref.$link.slice(1))).toContain(hashOf(expected))
})

function decodeBase32(text: string): string {
  const bits = [...text].map((letter) =>
    'abcdefghijklmnopqrstuvwxyz234567'.indexOf(letter).toString(2).padStart(5, '0'),
  )
  return Buffer.from(
    bits
      .join('')
      .match(/.{8}/g)!
      .map((byte) => Number.parseInt(byte, 2)),
  ).toString('hex')
}

test('a stream is sent once, after token, nonce and clock were put right', async () => {
  const { sessions, did } = await pds.signedIn()
  const app = pds.app({ sessions })
  sessions.editTokens(did, { access_token: 'not-the-token' })
  await pds.setClockOffset(600_000)
  const session = await app.client.restore(did)
  const response = await session.fetchHandler(UPLOAD, { method: 'POST', headers, body: streamOf(TEXT) })
  expect((await response.json()).blob.size).toBe(TEXT.length)
  expect(app.sent.filter(({ url }) => url.pathname === UPLOAD)).toHaveLength(1)
})

test.each([
  ['invalid_token', (did: string) => pds.expireAccessTokens(did)],
  // Far enough for other nonces to be due, and not for the time in the proof to be refused.
  ['use_dpop_nonce', () => pds.setClockOffset(-90_000)],
])('a stream refused with %s is not sent again', async (error, spoil) => {
  const { session, did, intercept, sent } = await pds.signedIn()
  intercept('xrpc', ({ url }, forward) => (url.pathname === UPLOAD ? spoil(did).then(forward) : forward()))
  const response = await session.fetchHandler(UPLOAD, { method: 'POST', headers, body: streamOf(TEXT) })
  expect([response.status, response.headers.get('www-authenticate')]).toEqual([401, expect.stringContaining(error)])
  expect(sent.filter(({ url }) => url.pathname === UPLOAD)).toHaveLength(1)
})

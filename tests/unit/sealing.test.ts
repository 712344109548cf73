import { createDecipheriv, hkdfSync, randomBytes } from 'node:crypto'
import { inspect } from 'node:util'
import { jsonStore, WebKey } from 'atproto-oauth-core/web'
import { expect, test } from 'vitest'
import fixture from '../fixtures/sealed-session.json' with { type: 'json' }
import { failureOf, TextRecords } from '../support/app.ts'

const { secret, key, record } = fixture
const { dpopJwk, ...rest } = record
const session = { ...rest, dpopKey: await WebKey.fromImportable(dpopJwk) }
const OTHER = 'another secret of at least 32 characters'

const asJson = ({ dpopKey, ...fields }: any) => ({ ...fields, dpopJwk: dpopKey.privateJwk })

function holding(text: string, under = key) {
  const records = new TextRecords()
  records.texts.set(under, text)
  return records
}

async function written(secrets?: (string | Uint8Array)[]) {
  const records = new TextRecords()
  await jsonStore(records, { secrets }).set(key, session)
  return records
}

const read = async (records: any, secrets?: (string | Uint8Array)[], under = key) =>
  asJson(await jsonStore(records, { secrets }).get(under))

// The fixture stands for records in people's databases. It must never be written anew.
test('opens a record that version 0.1 wrote', async () => {
  expect(await read(holding(fixture.sealed), [secret])).toEqual(record)
})

test('writes the documented format, which node:crypto alone can open', async () => {
  const [header, wrappedKey, ...parts] = (await written([secret])).record(key).split('.')
  const [iv, ciphertext, tag] = parts.map((part) => Buffer.from(part, 'base64url'))
  expect(JSON.parse(Buffer.from(header, 'base64url').toString())).toEqual({ alg: 'dir', enc: 'A256GCM', sub: key })
  expect(wrappedKey).toBe('')

  const aesKey = Buffer.from(hkdfSync('sha256', secret, '', 'atproto-oauth-core record v1', 32))
  const decipher = createDecipheriv('aes-256-gcm', aesKey, iv).setAAD(Buffer.from(header)).setAuthTag(tag)
  expect(JSON.parse(Buffer.concat([decipher.update(ciphertext), decipher.final()]).toString())).toEqual(record)
})

test('never writes the same text twice', async () => {
  expect((await written([secret])).texts).not.toEqual((await written([secret])).texts)
})

test('the first secret writes, and all of them read', async () => {
  const records = await written([OTHER, secret])
  expect(await read(records, [OTHER])).toEqual(record)
  expect(await read(records, [secret, OTHER])).toEqual(record)
  await expect(read(records, [secret])).rejects.toMatchObject({ code: 'secret_mismatch' })
})

test('a plain record still opens', async () => {
  const records = await written()
  expect(records.record(key)).toEqual(record)
  expect(await read(records, [secret])).toEqual(record)
})

test.each([
  ['a wrong secret', [OTHER]],
  ['no secret', undefined],
])('%s is an error that deletes nothing and prints nothing secret', async (_name, secrets) => {
  const records = holding(fixture.sealed)
  const error = await failureOf(read(records, secrets))
  expect(error).toMatchObject({ code: 'secret_mismatch', remedy: 'fix_config', retryable: false })
  expect(inspect(error, { depth: null })).not.toMatch(new RegExp(`eyJ|${OTHER}`))
  expect(records.texts.get(key)).toBe(fixture.sealed)
})

test('a record copied to another key does not open', async () => {
  const moved = read(holding(fixture.sealed, 'elsewhere'), [secret], 'elsewhere')
  await expect(moved).rejects.toMatchObject({ code: 'record_unreadable' })
})

test('nor does it with its header rewritten to name that key', async () => {
  const header = Buffer.from(JSON.stringify({ alg: 'dir', enc: 'A256GCM', sub: 'elsewhere' })).toString('base64url')
  const moved = read(holding(fixture.sealed.replace(/eyJ[^.]*/, header), 'elsewhere'), [secret], 'elsewhere')
  await expect(moved).rejects.toMatchObject({ code: 'secret_mismatch' })
})

test.each([
  ['a changed IV', (parts) => parts.with(2, [...parts[2]].reverse().join(''))],
  ['a shortened ciphertext', (parts) => parts.with(3, parts[3].slice(4))],
  ['a shortened tag', (parts) => parts.with(4, parts[4].slice(0, 16))],
  ['its end cut off', (parts) => parts.slice(0, 4)],
])('a record with %s does not open', async (_name, damage) => {
  const damaged = JSON.stringify(damage(JSON.parse(fixture.sealed).split('.')).join('.'))
  await expect(read(holding(damaged), [secret])).rejects.toMatchObject({ code: 'secret_mismatch' })
})

test('works on a store that takes only JSON and hands it back parsed', async () => {
  const column = new Map()
  const store = { get: (at) => column.get(at), set: (at, text) => column.set(at, JSON.parse(text)), del() {} }
  await jsonStore(store, { secrets: [secret] }).set(key, session)
  expect(await read(store, [secret])).toEqual(record)
})

test('takes bytes, which the app may wipe at once', async () => {
  const [records, bytes] = [new TextRecords(), randomBytes(32)]
  const given = Buffer.from(bytes)
  const store = jsonStore(records, { secrets: [given] })
  given.fill(0)
  await store.set(key, session)
  expect(await read(records, [bytes])).toEqual(record)
})

test.each([
  ['an empty list', []],
  ['an unset variable', [undefined]],
  ['a short text', [secret, 'x'.repeat(31)]],
  ['too few bytes', [new Uint8Array(31)]],
  ['a secret outside a list', secret],
  ['null', null],
])('refuses %s as secrets, at once', (_name, secrets: any) => {
  expect(() => jsonStore(new TextRecords(), { secrets })).toThrow(
    expect.objectContaining({ code: 'config_invalid', message: expect.stringContaining('secrets') }),
  )
})

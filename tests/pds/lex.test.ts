import { Client } from '@atproto/lex'
import { expect, test } from 'vitest'
import { useReferencePds } from '../support/reference-pds.ts'
import { compile } from '../unit/types/compile.ts'

const pds = useReferencePds()

test("@atproto/lex's client writes, uploads and reads through a session, across an expiry", async () => {
  const { session, sessions, did, refreshes } = await pds.signedIn()
  const client = new Client(session)
  expect(client.did).toBe(did)
  await client.createRecord({ $type: 'app.bsky.feed.post', text: 'hello', createdAt: new Date().toISOString() })

  sessions.expire(did)
  const { body } = await client.uploadBlob(new Uint8Array(1000), { encoding: 'application/octet-stream' })
  expect([body.blob.size, refreshes()]).toEqual([1000, 1])
  const { records } = (await client.listRecords('app.bsky.feed.post')).body
  expect(records.map(({ value }) => value.text)).toEqual(['hello'])
})

test('its types take a session', () => {
  const [path, text] = [
    'tests/pds/lex-usage.ts',
    `import { Client } from '@atproto/lex'
    import type { OAuthSession } from 'atproto-oauth-core'
    export const connect = (session: OAuthSession) => new Client(session)`,
  ]
  expect(compile([], new Map([[path, text]]))(path)).toEqual([])
})

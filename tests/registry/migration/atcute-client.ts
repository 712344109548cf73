// The page's adapter. tests/pds/docs-types.test.ts compiles the same block.
import { Client } from '@atcute/client'
import { expect, test } from 'vitest'
import { runExample } from '../../support/manual-examples.ts'
import type { Stage } from './stage.ts'

export function atcuteClient({ pds }: Stage) {
  test('the adapter writes and reads, across a refresh, where the session itself is refused', async () => {
    const { session, did, refreshes } = await pds.signedIn()
    expect(() => new Client({ handler: session as never })).toThrow(TypeError)

    const { rpc } = await runExample('guides/calling-a-pds.md', '@atcute/client', { session })
    const posts = { repo: did, collection: 'app.bsky.feed.post' }
    const record = { $type: posts.collection, text: 'hello', createdAt: new Date().toISOString() }
    await pds.expireAccessTokens(did)
    const written = await rpc.post('com.atproto.repo.createRecord', { input: { ...posts, record } })
    expect([written.status, refreshes()]).toEqual([200, 1])

    const listed = await rpc.get('com.atproto.repo.listRecords', { params: posts })
    expect(listed.data.records).toMatchObject([{ uri: written.data.uri, value: record }])
    // Anybody can list records. This read needs the token.
    expect((await rpc.get('com.atproto.server.getSession')).data.did).toBe(did)
  })
}

// Records, blobs and CORS: the same calls to the test network on loopback and to the reference PDS.
import { Agent } from '@atproto/api'
import { Client } from '@atproto/lex'
import { startTestNetwork } from 'atproto-oauth-core/testing'
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest'
import { createApp, failureOf, GET_SESSION } from '../support/app.ts'
import { useReferencePds } from '../support/reference-pds.ts'
import { JSON_TYPE } from './testing-calls.ts'

const reference = useReferencePds()
const network = await startTestNetwork()
afterAll(network.close)

const SERVERS = {
  async 'the reference PDS'() {
    const { session, user } = await reference.signedIn()
    return { session, handle: user.handle, url: reference.pdsUrl }
  },
  async 'the test network on loopback'() {
    const account = await network.createAccount()
    const session = await network.signIn(createApp(network.clientOptions).client, account)
    return { session, handle: account.handle, url: network.pdsUrl }
  },
}

const collection = 'com.example.note'
const BYTES = new TextEncoder().encode('hello')
const BYTES_CID = 'bafkreibm6jg3ux5qumhcn2b3flc3tyu6dmlb4xa7u5bf44yegnrjhc4yeq'
const OTHER_CID = 'bafyreidfayvfuwqa7qlnopdjiqrxzs6blmoeu4rujcjtnci5beludirz2a'
const TID = /^[2-7a-j][2-7a-z]{12}$/
const batched = (action: string, rkey?: string, value?: object) => ({
  $type: `com.atproto.repo.applyWrites#${action}`,
  collection,
  rkey,
  value,
})

describe.each(Object.keys(SERVERS))('%s', (name) => {
  let me
  let stranger
  let repo: string
  beforeAll(async () => {
    stranger = await SERVERS[name]()
  })
  beforeEach(async () => {
    me = await SERVERS[name]()
    repo = me.session.did
  })

  async function summarize(response: Response) {
    const body = await response.json()
    return { body, outcome: `${response.status}${body.error ? ` ${body.error}` : ''}` }
  }
  async function write(method: string, fields: object) {
    const init = { method: 'POST', headers: JSON_TYPE, body: JSON.stringify({ repo, collection, ...fields }) }
    return summarize(await me.session.fetchHandler(`/xrpc/com.atproto.repo.${method}`, init))
  }
  const urlOf = (method: string, query: object) =>
    `${me.url}/xrpc/com.atproto.${method}?${new URLSearchParams({ ...query })}`
  /** Without a token. */
  const read = async (method: string, query = {}) =>
    summarize(await fetch(urlOf(`repo.${method}`, { repo, collection, ...query })))
  const keysOf = ({ body }) => body.records.map(({ uri }) => uri.split('/').at(-1)).join(' ')
  const upload = async () => (await new Agent(me.session).uploadBlob(BYTES, { encoding: 'text/plain' })).data.blob
  const getBlob = () => fetch(urlOf('sync.getBlob', { did: repo, cid: BYTES_CID }))

  test('Agent creates, reads, puts, lists and deletes', async () => {
    const agent = new Agent(me.session)
    const [first, second] = [await agent.post({ text: 'first' }), await agent.post({ text: 'second' })]
    const rkey = first.uri.split('/').at(-1)!
    expect([first.uri, rkey]).toEqual([`at://${repo}/app.bsky.feed.post/${rkey}`, expect.stringMatching(TID)])
    expect(await agent.getPost({ repo, rkey })).toMatchObject({
      cid: first.cid,
      value: { $type: 'app.bsky.feed.post', text: 'first' },
    })
    const listed = async () => (await agent.app.bsky.feed.post.list({ repo })).records.map(({ uri }) => uri)
    expect(await listed()).toEqual([second.uri, first.uri])
    await agent.deletePost(second.uri)
    expect(await listed()).toEqual([first.uri])

    await agent.upsertProfile(() => ({ displayName: 'Kim' }))
    await agent.upsertProfile((profile) => ({ ...profile, description: 'Birds' }))
    const profile = await agent.app.bsky.actor.profile.get({ repo: me.handle, rkey: 'self' })
    expect(profile.value).toMatchObject({ displayName: 'Kim', description: 'Birds' })
    expect((await agent.com.atproto.repo.describeRepo({ repo })).data).toMatchObject({
      did: repo,
      didDoc: { id: repo },
      handle: me.handle,
      handleIsCorrect: true,
      collections: ['app.bsky.actor.profile', 'app.bsky.feed.post'],
    })
  })

  test('Agent uploads a blob, which is served while a record refers to it', async () => {
    const { sync, repo: records } = new Agent(me.session).com.atproto
    const listed = async () => (await sync.listBlobs({ did: repo })).data.cids
    const blob = await upload()
    expect([String(blob.ref), blob.mimeType, blob.size]).toEqual([BYTES_CID, 'text/plain', 5])
    expect([(await getBlob()).status, await listed()]).toEqual([400, []])

    for (const rkey of ['a', 'b']) await records.createRecord({ repo, collection, rkey, record: { files: [{ blob }] } })
    await records.deleteRecord({ repo, collection, rkey: 'a' })
    const response = await getBlob()
    expect([await response.text(), await listed()]).toEqual(['hello', [BYTES_CID]])
    expect(Object.fromEntries(response.headers)).toMatchObject({
      'content-type': expect.stringMatching(/^text\/plain/),
      'content-disposition': expect.stringMatching(/^attachment/),
      'content-security-policy': "default-src 'none'; sandbox",
    })

    await records.deleteRecord({ repo, collection, rkey: 'b' })
    expect([(await getBlob()).status, await listed()]).toEqual([400, []])
    expect((await failureOf(records.createRecord({ repo, collection, record: { blob } }))).error).toBe('BlobNotFound')
  })

  test('@atproto/lex creates, reads, puts, lists and deletes, with a blob', async () => {
    const client = new Client(me.session)
    const { blob } = (await client.uploadBlob(BYTES, { encoding: 'text/plain' })).body
    const created = (await client.createRecord({ $type: collection, text: 'first', blob })).body
    const rkey = created.uri.split('/').at(-1)!
    const value = { $type: collection, text: 'second', blob, bytes: BYTES }
    const put = (await client.putRecord(value, rkey)).body
    expect([put.uri, put.cid === created.cid]).toEqual([created.uri, false])
    expect((await client.getRecord(collection, rkey)).body).toEqual({ uri: put.uri, cid: put.cid, value })
    expect((await client.listRecords(collection)).body.records).toMatchObject([{ uri: put.uri, value }])
    expect((await client.getBlob(repo, blob.ref.toString())).body).toEqual(BYTES)
    await client.deleteRecord(collection, rkey)
    expect((await client.listRecords(collection)).body.records).toEqual([])
  })

  test('a list has pages, in either order, of one collection and one account', async () => {
    for (const rkey of ['b', 'a', 'B', 'c']) await write('createRecord', { rkey, record: {} })
    await write('createRecord', { collection: `${collection}book`, rkey: 'z', record: {} })
    const first = await read('listRecords', { limit: 3 })
    const second = await read('listRecords', { limit: 3, cursor: first.body.cursor })
    const last = await read('listRecords', { cursor: second.body.cursor })
    expect([keysOf(first), keysOf(second), last.body]).toEqual(['c b a', 'B', { records: [] }])
    expect(keysOf(await read('listRecords', { reverse: true, cursor: 'a' }))).toBe('b c')
    expect(keysOf(await read('listRecords', { repo: stranger.handle }))).toBe('')
  })

  test('a swap holds a write to the record or the commit that it expects', async () => {
    const put = (record: object, swap: object) => write('putRecord', { rkey: 'a', record, ...swap })
    const first = (await put({ a: 1, b: 2 }, { swapRecord: null })).body
    const same = (await put({ b: 2, a: 1 }, {})).body
    expect([same.cid, same.commit, first.commit.rev]).toEqual([first.cid, undefined, expect.stringMatching(TID)])
    expect((await put({ a: 2 }, { swapRecord: first.cid, swapCommit: first.commit.cid })).outcome).toBe('200')
    const stale = [
      await put({ a: 3 }, { swapRecord: first.cid }),
      await put({ a: 3 }, { swapRecord: null }),
      await put({ a: 3 }, { swapCommit: first.commit.cid }),
      await write('deleteRecord', { rkey: 'a', swapRecord: first.cid }),
    ]
    expect(stale.map(({ outcome }) => outcome)).toEqual(Array(4).fill('400 InvalidSwap'))
    expect((await read('getRecord', { rkey: 'a' })).body.value).toEqual({ $type: collection, a: 2 })
  })

  test('a batch is made whole or not at all', async () => {
    await write('applyWrites', { writes: [batched('create', 'a', {}), batched('create', 'b', {})] })
    const writes = [batched('create', 'c', {}), batched('update', 'a', { n: 1 }), batched('delete', 'b')]
    const { results } = (await new Agent(me.session).com.atproto.repo.applyWrites({ repo, writes })).data
    expect(results!.map(({ $type, uri }) => [$type.split('#')[1], uri?.at(-1)])).toEqual([
      ['createResult', 'c'],
      ['updateResult', 'a'],
      ['deleteResult', undefined],
    ])
    await write('applyWrites', { writes: [batched('delete', 'a'), batched('create', 'c', { n: 2 })] })
    expect(keysOf(await read('listRecords'))).toBe('c a')
  })

  test('bad calls get the same status and error', async () => {
    await write('createRecord', { rkey: 'taken', record: {} })
    const blob = JSON.parse(JSON.stringify(await upload()))
    const create = (fields: object) => write('createRecord', { record: {}, ...fields })
    const send = async (init: object) =>
      summarize(await me.session.fetchHandler('/xrpc/com.atproto.repo.createRecord', { method: 'POST', ...init }))
    const [INVALID, BROKEN] = ['400 InvalidRequest', '500 InternalServerError']
    const cases = {
      'a key that is taken': [() => create({ rkey: 'taken', record: { n: 1 } }), BROKEN],
      'a bad key': [() => create({ rkey: 'a/b' }), INVALID],
      'a bad collection': [() => create({ collection: 'notes' }), INVALID],
      'another $type': [() => create({ record: { $type: 'com.example.other' } }), INVALID],
      'no record': [() => create({ record: undefined }), INVALID],
      'a fraction': [() => create({ record: { at: [{ latitude: 52.5 }] } }), INVALID],
      "another account's repo": [() => create({ repo: stranger.session.did }), '401 AuthenticationRequired'],
      'a blob of another size': [() => create({ record: { blob: { ...blob, size: 6 } } }), '400 InvalidSize'],
      'a blob of another type': [
        () => create({ record: { blob: { ...blob, mimeType: 'a/b' } } }),
        '400 InvalidMimeType',
      ],
      'no JSON': [() => send({ headers: JSON_TYPE, body: '{' }), '400 SyntaxError'],
      'no JSON type': [() => send({ body: JSON.stringify({ repo, collection, record: {} }) }), INVALID],
      'a GET that writes': [() => send({ method: 'GET' }), INVALID],
      'a put without a key': [() => write('putRecord', { record: {} }), INVALID],
      'deleting nothing': [() => write('deleteRecord', { rkey: 'none' }), '200'],
      'a batch that updates nothing': [() => write('applyWrites', { writes: [batched('update', 'none', {})] }), BROKEN],
      'a batch that deletes nothing': [() => write('applyWrites', { writes: [batched('delete', 'none')] }), BROKEN],
      'a batch of 201': [
        () => write('applyWrites', { writes: Array(201).fill(batched('create', undefined, {})) }),
        INVALID,
      ],
      'reading nothing': [() => read('getRecord', { rkey: 'none' }), '400 RecordNotFound'],
      'reading another version': [() => read('getRecord', { rkey: 'taken', cid: OTHER_CID }), '400 RecordNotFound'],
      'listing 101': [() => read('listRecords', { limit: 101 }), INVALID],
      'listing for nobody': [() => read('listRecords', { repo: 'nobody.test' }), INVALID],
    } as Record<string, [() => Promise<{ outcome: string }>, string]>
    for (const [name, [call, expected]] of Object.entries(cases))
      expect.soft((await call()).outcome, name).toBe(expected)
    expect(keysOf(await read('listRecords'))).toBe('taken')
  })

  describe('to a page', () => {
    const origin = 'http://127.0.0.1:5173'
    const listOf = (response: Response, name: string) =>
      (response.headers.get(`access-control-${name}`) ?? '').toLowerCase().split(/, */).sort()

    test.each([
      ['/oauth/par', ['content-type', 'dpop']],
      ['/oauth/token', ['content-type', 'dpop']],
      [GET_SESSION, ['atproto-proxy', 'authorization', 'dpop']],
    ])('a preflight of %s allows any origin, no cookies, and %j', async (path, allowed) => {
      const asking = {
        'access-control-request-method': 'POST',
        'access-control-request-headers': 'authorization,dpop,atproto-proxy',
      }
      const response = await fetch(me.url + path, { method: 'OPTIONS', headers: { origin, ...asking } })
      const lists = ['allow-origin', 'allow-credentials', 'allow-headers'].map((name) => listOf(response, name))
      expect([response.ok, ...lists]).toEqual([true, ['*'], [''], allowed])
    })

    test('a refusal shows its nonce and challenge, and not its date', async () => {
      const response = await fetch(me.url + GET_SESSION, { headers: { origin, authorization: 'DPoP a', dpop: 'b' } })
      expect([response.status, listOf(response, 'allow-origin'), listOf(response, 'expose-headers')]).toEqual([
        401,
        ['*'],
        ['dpop-nonce', 'www-authenticate'],
      ])
    })
  })
})

// docs/guides/scopes.md, on the reference PDS.
import { joinScopes, scopes } from 'atproto-oauth-core'
import { beforeAll, expect, test } from 'vitest'
import { failureOf, GET_SESSION } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import { runExample } from '../support/manual-examples.ts'
import { signIn, useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()
let user
beforeAll(async () => {
  user = await pds.createAccount()
})

const example = (phrase: string, given?: object) => runExample('guides/scopes.md', phrase, given)
const coreExample = (phrase: string, given?: object) => runExample('reference/core.md', phrase, given)
const post = async (session): Promise<Response> => (await coreExample('createRecord', { session })).response
const send = (session, method: string, body: unknown, type = 'application/json') =>
  session.fetchHandler(`/xrpc/com.atproto.${method}`, {
    method: 'POST',
    headers: { 'content-type': type },
    body: typeof body === 'string' ? body : JSON.stringify(body),
  })

async function appWith(scope: string) {
  const app = pds.app({ clientMetadata: { ...hostedMetadata('scopes'), scope } })
  await pds.registerClient(app.client.clientMetadata)
  return app
}

test('the first example creates a post, and can write nothing else', async () => {
  const { clientMetadata } = await example('buildAtprotoLoopbackClientMetadata')
  const session = await signIn(pds.app({ clientMetadata }), user)
  const [repo, collection, rkey] = (await (await post(session)).json()).uri.split('/').slice(2)
  const query = new URLSearchParams({ repo, collection, rkey })
  const stored = await fetch(`${pds.pdsUrl}/xrpc/com.atproto.repo.getRecord?${query}`)
  expect((await stored.json()).value.text).toBe('Hello')

  const deletion = await send(session, 'repo.deleteRecord', { repo, collection, rkey })
  expect([deletion.status, await deletion.json()]).toEqual([
    403,
    { error: 'ScopeMissingError', message: expect.stringContaining(scopes.repo(collection, 'delete')) },
  ])
  const other = await send(session, 'repo.createRecord', { repo, collection: 'com.example.note', record: {} })
  expect([other.status, (await post(session)).status]).toEqual([403, 200])
})

test('each kind of built scope allows its call, which atproto alone does not', async () => {
  const [lxm, aud] = ['app.bsky.feed.getTimeline', 'did:web:api.bsky.app#bsky_appview'] as const
  const { scope } = await example('joinScopes([')
  const all = [scope, scopes.rpc(lxm, aud), scopes.account('email'), scopes.identity('handle')]
  const app = await appWith(joinScopes(all))
  async function outcomes(asked: string[]) {
    const session = await signIn(app, user, { scope: asked })
    const calls = [
      await post(session),
      await send(session, 'repo.uploadBlob', 'bytes', 'image/png'),
      // Needs the same permission as a proxied call, and contacts no service.
      await session.fetchHandler(`/xrpc/com.atproto.server.getServiceAuth?${new URLSearchParams({ lxm, aud })}`),
      await send(session, 'identity.updateHandle', { handle: user.handle }),
    ]
    return [...calls.map(({ status }) => status), 'email' in (await (await session.fetchHandler(GET_SESSION)).json())]
  }
  expect(await outcomes(all)).toEqual([200, 200, 200, 200, true])
  expect(await outcomes(['atproto'])).toEqual([403, 403, 403, 403, false])
})

test.each([
  ['repo:app.bsky.feed.post?action=create', undefined, true],
  ['repo:app.bsky.feed.post?action=create', 'atproto', false],
  ['repo:app.bsky.feed.post?action=delete', undefined, false],
  ['repo:*', undefined, true],
  ['transition:generic', undefined, true],
  ['repo:app.bsky.feed.post?action=write', undefined, false],
])('the recipe agrees with the PDS on %s, narrowed to %s', async (asked, scope, expected) => {
  const session = await signIn(await appWith(`atproto ${asked}`), { ...user, scope })
  const { mayPost } = await example('ScopePermissionsTransition', { session })
  expect([mayPost, (await post(session)).ok]).toEqual([expected, expected])
})

test('a scope must be spelt as the metadata spells it', async () => {
  const { client } = await appWith('atproto repo:*')
  const error = await failureOf(client.authorize(user.handle, { scope: ['atproto', scopes.repo('com.example.note')] }))
  expect(error).toMatchObject({ code: 'request_refused', error: 'invalid_scope' })
})

test('the example of a prompt list asks for the sign-up page', async () => {
  const { client, sent } = pds.app()
  await coreExample('prompt:', { client, pdsUrl: pds.pdsUrl })
  expect([sent.at(-1)!.form.get('prompt'), sent.at(-1)!.status]).toEqual(['create', 201])
})

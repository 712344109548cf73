// When the server refuses the client itself, the message says which URL to check.
import { WebKey } from 'atproto-oauth-core/web'
import { beforeAll, expect, test } from 'vitest'
import { approve } from '../../demo/approve.ts'
import { failureOf } from '../support/app.ts'
import { hostedMetadata } from '../support/client-metadata.ts'
import type { Account } from '../support/local-network.ts'
import { useReferencePds } from '../support/reference-pds.ts'

const pds = useReferencePds()
const anotherKey = await WebKey.generate()
let user: Account
beforeAll(async () => {
  user = await pds.createAccount()
})

async function publishedClient(name: string) {
  const { client } = pds.app({ clientMetadata: hostedMetadata(name), keyset: [await WebKey.generate()] })
  await pds.registerClient(client.clientMetadata)
  return client
}

function refusalOf({ clientMetadata }, error: string) {
  const advice = `Check that the server can fetch and accepts the metadata and keys of ${clientMetadata.client_id}`
  return { code: 'request_refused', error, message: expect.stringContaining(advice) }
}

test('at PAR, when its metadata cannot be fetched', async () => {
  const client = await publishedClient('down')
  await pds.breakDocument(client.clientMetadata.client_id, 'down')
  expect(await failureOf(client.authorize(user.handle))).toMatchObject(refusalOf(client, 'invalid_client_metadata'))
})

test.each([
  ['invalid_client_metadata', { dpop_bound_access_tokens: false }],
  ['invalid_redirect_uri', { redirect_uris: ['com.example.app:/callback'] }],
  ['invalid_client', { jwks: { keys: [anotherKey.publicJwk] } }],
])('at PAR, with %s for a document that has %j', async (error, fields) => {
  const client = await publishedClient(error.replaceAll('_', '-'))
  await pds.registerClient({ ...client.clientMetadata, ...fields })
  expect(await failureOf(client.authorize(user.handle))).toMatchObject(refusalOf(client, error))
})

test('at the exchange of the code', async () => {
  const client = await publishedClient('down-later')
  const parameters = await approve(await client.authorize(user.handle), user)
  await pds.breakDocument(client.clientMetadata.client_id, 'down')
  expect(await failureOf(client.callback(parameters))).toMatchObject(refusalOf(client, 'invalid_client_metadata'))
})

// What the bounds in bytes must not cost. tests/package/strangers.test.ts shows that they hold.
import { expect, test } from 'vitest'
import { didDocument, fakeNetwork, ISSUER, newDid, PLC, SERVER_METADATA } from '../support/fake/network.ts'

const padding = Array.from({ length: 100_000 }, () => ({}))

test('documents that are too heavy to keep still sign in, with all of their members', async () => {
  const network = fakeNetwork()
  network.edit(`${PLC}/${network.did}`, { padding })
  network.edit(SERVER_METADATA, { padding })
  const { client, session } = await network.signedIn()
  expect(session.serverMetadata.padding).toHaveLength(padding.length)
  expect((await client.identityResolver.resolve(network.did)).didDoc.padding).toHaveLength(padding.length)
})

test('a thousand ordinary documents of each kind stay cached, also after heavy ones', async () => {
  const network = fakeNetwork()
  const { client, sent } = network.app()
  const add = (host: string, fields = {}) => {
    const [did, origin] = [newDid(), `https://${host}`]
    const metadata = JSON.parse(JSON.stringify(network.documents.get(SERVER_METADATA)).replaceAll(ISSUER, origin))
    const resource = { resource: origin, authorization_servers: [origin] }
    network.documents.set(`${PLC}/${did}`, { ...didDocument(did, host, origin), ...fields })
    network.documents.set(`${origin}/.well-known/oauth-protected-resource`, resource)
    network.documents.set(`${origin}/.well-known/oauth-authorization-server`, {
      ...metadata,
      protected_resources: [origin],
      ...fields,
    })
    return did
  }
  const dids = Array.from({ length: 1000 }, (_, index) => add(`host${index}.example.com`))
  for (const did of dids) await client.getServerMetadata(did)
  for (let count = 0; count < 3; count++) await client.identityResolver.resolve(add('heavy.invalid', { padding }))
  sent.length = 0
  for (const did of dids) await client.getServerMetadata(did)
  expect(sent).toEqual([])
})

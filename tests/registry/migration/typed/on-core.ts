// Each expected error shows that a type was found, and did not turn into `any`.
import { type ClientMetadata, clientMetadataSchema, type OAuthClient } from 'atproto-oauth-core'
import { WebKey } from 'atproto-oauth-core/web'

export const metadata: ClientMetadata = clientMetadataSchema.parse({})

export async function use(client: OAuthClient): Promise<void> {
  client.addEventListener('deleted', ({ detail }) => {
    // @ts-expect-error
    detail.sub satisfies number
  })
  const session = await client.restore('did:web:example.com')
  // @ts-expect-error
  session.did satisfies number
  // @ts-expect-error
  await WebKey.fromKeyPair('text')
  const keyPair = await crypto.subtle.generateKey({ name: 'ECDSA', namedCurve: 'P-256' }, false, ['sign'])
  const key = await WebKey.fromKeyPair(keyPair)
  await crypto.subtle.sign({ name: 'ECDSA', hash: 'SHA-256' }, key.keyPair!.privateKey, new Uint8Array())
}

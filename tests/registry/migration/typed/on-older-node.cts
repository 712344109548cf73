// A CommonJS app on Node wrapper 0.3, with the official client's members that its reference leaves out.
import { JoseKey, NodeOAuthClient, type NodeOAuthClientOptions } from '@atproto/oauth-client-node'

export async function describeAccount(options: NodeOAuthClientOptions, handle: string): Promise<unknown[]> {
  const client = new NodeOAuthClient({ ...options, keyset: [await JoseKey.generate(['ES256'], 'first')] })
  const { oauthResolver } = client
  const { metadata, identityInfo } = await oauthResolver.resolve(handle, { signal: AbortSignal.timeout(1000) })
  const { pds } = await oauthResolver.resolveFromIdentity(handle)
  const { did } = await oauthResolver.resolveIdentity(handle, { noCache: true })
  const session = await client.restore(did)
  return [
    metadata.prompt_values_supported?.includes('create'),
    identityInfo?.handle,
    (await oauthResolver.resolveFromService(pds.href)).metadata.issuer,
    session.server.issuer.length,
    session.server.serverMetadata.token_endpoint,
    (await session.getTokenSet('auto')).aud,
  ]
}

// A confidential client on Node wrapper 0.2 or 0.3.
import { JoseKey } from '@atproto/jwk-jose'
import { NodeOAuthClient, type NodeOAuthClientOptions } from '@atproto/oauth-client-node'

export async function createClient(options: NodeOAuthClientOptions, privateKey: string): Promise<NodeOAuthClient> {
  return new NodeOAuthClient({ ...options, keyset: [await JoseKey.fromImportable(privateKey, 'first')] })
}

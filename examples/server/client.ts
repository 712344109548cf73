import { OAuthClient } from 'atproto-oauth-core'
import { createWebRuntime, memoryStore, WebKey } from 'atproto-oauth-core/web'

const { PUBLIC_URL, PRIVATE_KEY, HANDLE_RESOLVER, PLC_DIRECTORY_URL, ALLOW_HTTP } = process.env
if (!PUBLIC_URL) throw new Error('Set PUBLIC_URL to the https:// origin of this app.')

export const { origin } = new URL(PUBLIC_URL)

export const client = new OAuthClient({
  clientMetadata: {
    client_id: `${origin}/client-metadata.json`,
    redirect_uris: [`${origin}/callback`],
    scope: 'atproto',
    grant_types: ['authorization_code', 'refresh_token'],
  },
  // A key makes the client confidential. Its public half is added to the metadata.
  keyset: [await WebKey.fromImportable(PRIVATE_KEY)],
  responseMode: 'query',
  runtimeImplementation: createWebRuntime(),
  // In production, use lasting stores (docs/deploying.md) and a fetch that checks DNS answers (docs/security.md).
  stateStore: memoryStore(),
  sessionStore: memoryStore(),
  handleResolver: HANDLE_RESOLVER ?? 'https://bsky.social',
  plcDirectoryUrl: PLC_DIRECTORY_URL,
  allowHttp: ALLOW_HTTP === 'true',
})

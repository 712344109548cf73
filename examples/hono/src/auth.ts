import { env, waitUntil } from 'cloudflare:workers'
import { createAuth } from 'atproto-oauth-core/server'
import { sqliteStores } from 'atproto-oauth-core/sqlite'

export const auth = createAuth({
  origin: env.PUBLIC_URL ?? 'http://127.0.0.1:8787',
  scope: 'atproto repo:app.bsky.feed.post?action=create',
  stores: sqliteStores(env.DB),
  keys: [env.CLIENT_KEY],
  metadata: { client_name: 'Postcard' },
  // A Worker cannot query DNS, so this service looks up handles for it.
  handleResolver: env.HANDLE_RESOLVER,
  // Lets a refresh finish when the visitor hangs up, or its new tokens would be lost.
  waitUntil,
  // Only for a PDS on your own machine. Otherwise delete it.
  ...(JSON.parse(env.LOCAL_NETWORK ?? '{}') as object),
})

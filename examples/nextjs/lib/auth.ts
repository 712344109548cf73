import { DatabaseSync } from 'node:sqlite'
import { createAuth } from 'atproto-oauth-core/server'
import { sqliteStores } from 'atproto-oauth-core/sqlite'

export const auth = createAuth({
  origin: process.env.PUBLIC_URL ?? 'http://127.0.0.1:3000',
  scope: 'atproto repo:app.bsky.feed.post?action=create',
  stores: () => sqliteStores(new DatabaseSync('auth.db')),
  keys: [process.env.CLIENT_KEY],
  metadata: { client_name: 'Postcard' },
  // Only for a PDS on your own machine, as in `npm run demo`. Otherwise delete it.
  ...(JSON.parse(process.env.LOCAL_NETWORK ?? '{}') as object),
})

import { DatabaseSync } from 'node:sqlite'
import { createAuth } from 'atproto-oauth-core/server'
import { sqliteStores } from 'atproto-oauth-core/sqlite'
import { POSTING_SCOPE } from './permission'
import { addUserIfNew } from './users'

export const auth = createAuth({
  origin: process.env.PUBLIC_URL ?? 'http://127.0.0.1:3000',
  stores: () => sqliteStores(new DatabaseSync('auth.db')),
  keys: [process.env.CLIENT_KEY],
  metadata: { client_name: 'Postcard' },
  // A sign-in only says who the person is. This is asked for at their first post.
  optionalScope: POSTING_SCOPE,
  // Where "Create an account" leads.
  page: { server: 'https://bsky.social' },
  onSignIn: ({ did }) => (addUserIfNew(did) ? { returnTo: '/welcome' } : {}),
  // Only for a PDS on your own machine, as in `npm run demo`. Otherwise delete it.
  ...(JSON.parse(process.env.LOCAL_NETWORK ?? '{}') as object),
})

// The web app and the worker both import this. A session works only with the options that it was made with.
import { createAuth, type SignInDecision, type SignInInfo } from 'atproto-oauth-core/server'
import { sqliteStores } from 'atproto-oauth-core/sqlite'
import { database } from './database.ts'
import { POSTING_SCOPE } from './permission.ts'
import { retryPostsNow } from './posts.ts'
import { addInvitedUser, findUser } from './users.ts'

export const auth = createAuth({
  origin: process.env.PUBLIC_URL ?? 'http://127.0.0.1:3000',
  stores: sqliteStores(database),
  keys: [process.env.CLIENT_KEY],
  metadata: { client_name: 'Post Scheduler' },
  scope: 'atproto account:email',
  optionalScope: POSTING_SCOPE,
  // Posts go out after their author has signed out.
  revokeOnSignOut: false,
  onSignIn: admit,
  onEvent({ type, did }) {
    if (type === 'sign_in' && did) retryPostsNow(did)
  },
  // Only for a PDS on your own machine. Otherwise delete it.
  ...(JSON.parse(process.env.LOCAL_NETWORK ?? '{}') as object),
})

function admit({ did, data }: SignInInfo): SignInDecision {
  // The built-in form sets no `data`, so only members get in through it.
  const code = typeof data === 'string' ? data : ''
  const user = findUser(did) ?? addInvitedUser(did, code)
  if (!user) return { refuse: 'You need an invitation that nobody has used yet.' }
  return user.name === null ? { returnTo: '/welcome' } : {}
}

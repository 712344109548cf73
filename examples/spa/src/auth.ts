import { scopes } from 'atproto-oauth-core'
import { type BrowserAuthOptions, createBrowserAuth } from 'atproto-oauth-core/browser'
import { POSTS } from './pds'

// vite.config.ts fills this in. It is null, except under `npm run dev`.
declare const LOCAL_NETWORK: { options: BrowserAuthOptions; handles: string[] } | null

export const testHandles = LOCAL_NETWORK?.handles

// A deployed app adds `clientMetadata`: see docs/guides/browser-app.md in the package.
export const auth = createBrowserAuth({
  scope: ['atproto', scopes.repo(POSTS, 'create')],
  // A page cannot query DNS, so a service resolves handles. It sees each handle, and the visitor's address.
  handleResolver: 'https://bsky.social',
  ...LOCAL_NETWORK?.options,
})

const SIGN_IN_MS = 10_000

/** Leaves for the consent page. `account` is a handle or a DID. */
export function signIn(account: string): Promise<void> {
  return auth.signIn(account, { signal: AbortSignal.timeout(SIGN_IN_MS) })
}

/** What to call an account on the page. */
export function nameOf(did: string): string {
  const handle = [...auth.accounts, auth.ended].find((account) => account?.did === did)?.handle
  return handle ? `@${handle}` : did
}

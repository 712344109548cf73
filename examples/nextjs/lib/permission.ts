import type { OAuthSession } from 'atproto-oauth-core'

export const POSTING_SCOPE = 'repo:app.bsky.feed.post?action=create'

export async function mayPost(session: OAuthSession): Promise<boolean> {
  const { scope } = await session.getTokenInfo(false)
  return scope.split(' ').includes(POSTING_SCOPE)
}

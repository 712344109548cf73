import type { OAuthSession } from 'atproto-oauth-core'

export type Profile = { name?: string; avatarUrl?: string; email?: string }

type ProfileRecord = { value?: { displayName?: string; avatar?: { ref?: { $link?: string } } } }

export async function fetchProfile(session: OAuthSession): Promise<Profile> {
  const { did } = session
  const query = new URLSearchParams({ repo: did, collection: 'app.bsky.actor.profile', rkey: 'self' })
  const [record, account, { aud: pdsUrl }] = await Promise.all([
    getIfThere<ProfileRecord>(session, `/xrpc/com.atproto.repo.getRecord?${query}`),
    getIfThere<{ email?: string }>(session, '/xrpc/com.atproto.server.getSession'),
    session.getTokenInfo(),
  ])
  const cid = record?.value?.avatar?.ref?.$link
  const avatarUrl = cid && new URL(`/xrpc/com.atproto.sync.getBlob?${new URLSearchParams({ did, cid })}`, pdsUrl).href
  return { name: record?.value?.displayName, avatarUrl, email: account?.email }
}

/** The profile only fills in a form, so neither a missing one nor an outage should stop the page. */
async function getIfThere<Body>(session: OAuthSession, path: string): Promise<Body | undefined> {
  try {
    const response = await session.fetchHandler(path, { signal: AbortSignal.timeout(5000) })
    return response.ok ? ((await response.json()) as Body) : undefined
  } catch {
    return undefined
  }
}

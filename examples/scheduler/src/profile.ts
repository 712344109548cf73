import type { OAuthSession } from 'atproto-oauth-core'
import { query } from './pds.ts'

export type Profile = { name?: string; avatarUrl?: string; email?: string }

type ProfileRecord = { value?: { displayName?: string; avatar?: { ref?: { $link?: string } } } }

export async function fetchProfile(session: OAuthSession): Promise<Profile> {
  const { did } = session
  const address = { repo: did, collection: 'app.bsky.actor.profile', rkey: 'self' }
  const [record, account, { aud: pdsUrl }] = await Promise.all([
    getIfThere<ProfileRecord>(session, 'com.atproto.repo.getRecord', address),
    getIfThere<{ email?: string }>(session, 'com.atproto.server.getSession'),
    session.getTokenInfo(),
  ])
  const cid = record?.value?.avatar?.ref?.$link
  const avatarUrl = cid && new URL(`/xrpc/com.atproto.sync.getBlob?${new URLSearchParams({ did, cid })}`, pdsUrl).href
  return { name: record?.value?.displayName, avatarUrl, email: account?.email }
}

/** The profile only fills in a form, so neither a missing one nor an outage should stop the page. */
function getIfThere<Body>(session: OAuthSession, method: string, params = {}): Promise<Body | undefined> {
  return query<Body>(session, method, params, AbortSignal.timeout(5000)).catch(() => undefined)
}

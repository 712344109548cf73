import type { OAuthSession } from 'atproto-oauth-core'
import { describeTime } from '../lib/describe'
import { explain, POSTS, query } from '../lib/pds'

// Other apps write these records too, so their fields can hold anything.
type Listing = { records: { uri: string; value: { text?: unknown; createdAt?: unknown } }[] }

export async function RecentPosts({ session }: { session: OAuthSession }) {
  let listing: Listing
  try {
    listing = await query(session, 'com.atproto.repo.listRecords', {
      repo: session.did,
      collection: POSTS,
      limit: '10',
    })
  } catch (error) {
    return (
      <p className="hint">
        {explain(error).message} <a href="/">Reload</a>
      </p>
    )
  }
  if (listing.records.length === 0) return <p className="hint">Nothing yet. What you post will show here.</p>
  return (
    <ul className="list">
      {listing.records.map(({ uri, value }) => (
        <li key={uri}>
          <p className="post">{String(value.text ?? '')}</p>
          <p className="hint">{describeTime(String(value.createdAt))}</p>
        </li>
      ))}
    </ul>
  )
}

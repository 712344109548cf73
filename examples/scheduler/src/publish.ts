// One try at one post.
import { findOAuthError, type OAuthSession } from 'atproto-oauth-core'
import { auth } from './auth.ts'
import { mayPost } from './permission.ts'
import type { Outcome, Post } from './posts.ts'

const COLLECTION = 'app.bsky.feed.post'
const UNREACHABLE = 'Your server is not responding. We will try again.'

const waiting = (problem: string): Outcome => ({ status: 'waiting', problem })

export async function publish(post: Post): Promise<Outcome> {
  try {
    const client = await auth.client
    const session = await client.restore(post.did)
    if (!(await mayPost(session))) return waiting('It needs your permission.')
    return await createRecord(session, post)
  } catch (caught) {
    return waiting(explain(caught))
  }
}

async function createRecord(session: OAuthSession, { did, rkey, text }: Post): Promise<Outcome> {
  const address = { repo: did, collection: COLLECTION, rkey }
  const record = { $type: COLLECTION, text, createdAt: new Date().toISOString() }
  // Like fetch(), fetchHandler() has no deadline of its own.
  const signal = AbortSignal.timeout(10_000)
  const created = await session.fetchHandler('/xrpc/com.atproto.repo.createRecord', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ ...address, record }),
    signal,
  })
  if (created.ok) return { status: 'posted', problem: null }

  // The key is taken if an earlier try got through and its response was lost.
  const query = new URLSearchParams(address)
  const found = await session.fetchHandler(`/xrpc/com.atproto.repo.getRecord?${query}`, { signal })
  if (found.ok) return { status: 'posted', problem: null }
  if (created.status === 400) return { status: 'refused', problem: 'Your server does not accept this post.' }
  return waiting(UNREACHABLE)
}

function explain(caught: unknown): string {
  const error = findOAuthError(caught)
  if (error?.remedy === 'sign_in' && !error.sessionKept) return 'Our access had ended. It goes out once you sign in.'
  console.error(caught)
  // A network failure of the request itself is no OAuthError.
  if (!error || error.retryable) return UNREACHABLE
  // Such as a worker that lacks the web app's key. Signing in again would not help.
  return 'Something is wrong that you cannot fix. We will try again.'
}

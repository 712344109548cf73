import { OAuthError, type OAuthSession } from 'atproto-oauth-core'

/** A post that failed keeps its text, for another try. */
export type Outcome = { posted?: boolean; problem?: string; draft?: string }

export async function createPost(session: OAuthSession, text: string): Promise<Outcome> {
  const collection = 'app.bsky.feed.post'
  const record = { $type: collection, text, createdAt: new Date().toISOString() }
  const failed = (problem: string) => ({ problem, draft: text })
  try {
    const response = await session.fetchHandler('/xrpc/com.atproto.repo.createRecord', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ repo: session.did, collection, record }),
    })
    const { message } = (await response.json().catch(() => ({}))) as { message?: string }
    return response.ok ? { posted: true } : failed(`Your server refused the post: ${message ?? response.status}`)
  } catch (error) {
    // Like fetch(), fetchHandler() throws the platform's own error when the PDS cannot be reached.
    if (!(error instanceof OAuthError) || error.retryable) return failed('Your server did not answer. Try again soon.')
    if (error.remedy === 'sign_in') return failed('Your sign-in has ended. Sign in again to post.')
    throw error
  }
}

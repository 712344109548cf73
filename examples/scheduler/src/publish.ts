// One try at one post.
import { findOAuthError } from 'atproto-oauth-core'
import { auth } from './auth.ts'
import { createPost, explain } from './pds.ts'
import { mayPost } from './permission.ts'
import type { Outcome, Post } from './posts.ts'

const waiting = (problem: string): Outcome => ({ status: 'waiting', problem })

export async function publish(post: Post): Promise<Outcome> {
  try {
    const client = await auth.client
    const session = await client.restore(post.did)
    if (!(await mayPost(session))) return waiting('It needs your permission.')
    await createPost(session, post.rkey, post.text)
    return { status: 'posted', problem: null }
  } catch (error) {
    return outcomeOf(error)
  }
}

function outcomeOf(error: unknown): Outcome {
  const { remedy } = explain(error)
  const hasEnded = remedy === 'sign_in' && !findOAuthError(error)?.sessionKept
  if (hasEnded) return waiting('Our access had ended. It goes out once you sign in.')
  if (remedy === 'fix_input') return { status: 'refused', problem: 'Your server does not accept this post.' }
  console.error(error)
  if (remedy === 'retry') return waiting('Your server is not responding. We will try again.')
  // Such as a worker that lacks the web app's key. Signing in again would not help.
  return waiting('Something is wrong that you cannot fix. We will try again.')
}

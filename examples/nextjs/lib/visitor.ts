// Who is looking at a page.
import type { OAuthSession } from 'atproto-oauth-core'
import { headers } from 'next/headers'
import { redirect } from 'next/navigation'
import { auth } from './auth'
import { checkSession } from './pds'

/** `trouble` says why their server could not confirm the session. They are still signed in. */
export type Visitor = { session: OAuthSession; handle: string; trouble?: string }

export async function findVisitor(): Promise<Visitor | 'nobody' | 'ended'> {
  // The call below refreshes the token if that is due, and has a deadline.
  const session = await auth.getSession(await headers(), { refresh: false })
  if (!session) return 'nobody'
  const [handle, problem] = await Promise.all([session.getHandle().catch(() => undefined), checkSession(session)])
  if (problem?.remedy === 'sign_in') return 'ended'
  return { session, handle: handle ?? session.did, trouble: problem?.message }
}

/** For a page that only a signed-in person sees. */
export async function requireVisitor(): Promise<Visitor> {
  const visitor = await findVisitor()
  if (visitor === 'nobody') redirect('/')
  if (visitor === 'ended') redirect('/?signed-out=ended')
  return visitor
}

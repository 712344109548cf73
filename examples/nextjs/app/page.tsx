import { redirect } from 'next/navigation'
import { Suspense } from 'react'
import { AccountBar } from '../components/account-bar'
import { Composer } from '../components/composer'
import { Landing } from '../components/landing'
import { RecentPosts } from '../components/recent-posts'
import { mayPost } from '../lib/permission'
import { findVisitor } from '../lib/visitor'

type Props = { searchParams: Promise<{ 'signed-out'?: string; unsent?: string; asked?: string }> }

export default async function Home({ searchParams }: Props) {
  const [visitor, params] = await Promise.all([findVisitor(), searchParams])
  // Only this request learns why, so the address keeps the reason for a reload.
  if (visitor === 'ended' && !params['signed-out']) redirect('/?signed-out=ended')
  if (visitor === 'nobody' || visitor === 'ended') {
    return <Landing reason={visitor === 'ended' ? 'ended' : params['signed-out']} hasUnsentPost={'unsent' in params} />
  }
  const { session, handle } = visitor
  return (
    <>
      <AccountBar visitor={visitor} />
      {/* With the key, no text stays in the form when the account changes. */}
      <Composer
        key={session.did}
        did={session.did}
        handle={handle}
        mayPost={await mayPost(session)}
        hasJustAsked={'asked' in params}
      />
      <section className="card" aria-labelledby="recent">
        <h2 id="recent">Your recent posts</h2>
        <Suspense fallback={<p className="hint">Loading…</p>}>
          <RecentPosts session={session} />
        </Suspense>
      </section>
    </>
  )
}

import { headers } from 'next/headers'
import { auth } from '../lib/auth'
import { PostForm } from './post-form'

export default async function Home() {
  const session = await auth.getSession(await headers())
  if (!session) {
    return (
      <>
        <p>Post to Bluesky from your own account. This app may create posts, and nothing else.</p>
        <a className="button" href="/oauth/sign-in">
          Sign in
        </a>
      </>
    )
  }
  return (
    <>
      <form className="account" method="post" action="/oauth/sign-out">
        <p>
          Signed in as <strong>{(await session.getHandle().catch(() => undefined)) ?? session.did}</strong>
        </p>
        <button type="submit">Sign out</button>
      </form>
      <PostForm />
    </>
  )
}

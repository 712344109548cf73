// `onSignIn` in lib/auth.ts sends a person here after their first sign-in.
import { requireVisitor } from '../../lib/visitor'

export const metadata = { title: 'Welcome' }

export default async function Welcome() {
  const { handle } = await requireVisitor()
  return (
    <section className="card">
      <h1>Welcome, {handle}</h1>
      <p>So far, Postcard only knows who you are. It asks for permission to post when you write your first one.</p>
      <p>Your posts are kept on your own server, and you can withdraw Postcard’s access there at any time.</p>
      <div className="actions">
        <a className="button" href="/">
          Write a post
        </a>
      </div>
    </section>
  )
}

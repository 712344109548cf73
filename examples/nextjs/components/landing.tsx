const REASONS = new Map([
  ['ended', 'You are signed out, because Postcard’s access was withdrawn or has run out.'],
  ['elsewhere', 'You are signed out. That was done in another tab or on another device, or access was withdrawn.'],
  ['everywhere', 'You are signed out on every device.'],
])

export function Landing({ reason = '', hasUnsentPost }: { reason?: string; hasUnsentPost: boolean }) {
  return (
    <section className="card">
      <h1>Post from your own account</h1>
      {REASONS.has(reason) && (
        <p className="notice" role="alert">
          {REASONS.get(reason)}{' '}
          {hasUnsentPost && 'Your post was not sent. Its text is kept for when you sign in again.'}
        </p>
      )}
      <p>Use your Bluesky account, or any other on the AT&nbsp;Protocol. Postcard never sees your password.</p>
      <form className="actions" method="post" action="/oauth/sign-in">
        {/* Not a <Link>: this is a route handler, not a page. */}
        <a className="button" href="/oauth/sign-in">
          Sign in
        </a>
        <button className="quiet" type="submit" name="prompt" value="create">
          Create an account
        </button>
      </form>
    </section>
  )
}

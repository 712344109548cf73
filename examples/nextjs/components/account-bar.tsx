import type { Visitor } from '../lib/visitor'
import { SignOutButton } from './sign-out-button'

export function AccountBar({ visitor: { session, handle, trouble } }: { visitor: Visitor }) {
  return (
    <section className="card" aria-label="Your account">
      <div className="row">
        <p>
          Signed in as <strong>{handle}</strong>
        </p>
        <div className="actions">
          <a className="button quiet" href="/devices">
            Devices
          </a>
          <SignOutButton did={session.did} />
        </div>
      </div>
      {trouble && <p className="notice">{trouble} You are still signed in.</p>}
    </section>
  )
}

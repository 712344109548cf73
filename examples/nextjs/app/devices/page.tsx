import type { LoginInfo } from 'atproto-oauth-core/server'
import { headers } from 'next/headers'
import { Notice } from '../../components/notice'
import { SignOutButton } from '../../components/sign-out-button'
import { auth } from '../../lib/auth'
import { describeBrowser, describeTime } from '../../lib/describe'
import { requireVisitor } from '../../lib/visitor'
import { signOutDevice } from './actions'

export const metadata = { title: 'Your devices' }

export default async function Devices({ searchParams }: { searchParams: Promise<{ notice?: string }> }) {
  const { session, handle } = await requireVisitor()
  const logins = await auth.listLogins(session.did, await headers())
  const { notice } = await searchParams
  return (
    <section className="card">
      <h1>Your devices</h1>
      <p>
        <strong>{handle}</strong> is signed in to Postcard in these browsers.
      </p>
      {notice === 'signed-out' && <Notice key={logins.length}>That device is signed out.</Notice>}
      {notice === 'other-account' && <Notice>Nothing was done, as this browser has changed to another account.</Notice>}
      {!notice && logins.length === 1 && <p className="hint">Sign in from a private window to see a second one.</p>}
      <ul className="list">
        {logins.map((login) => (
          <Device key={login.id} did={session.did} login={login} />
        ))}
      </ul>
      <div className="row">
        <a href="/">Back to your posts</a>
        <SignOutButton did={session.did} everywhere />
      </div>
    </section>
  )
}

function Device({ did, login }: { did: string; login: LoginInfo }) {
  const name = describeBrowser(login.userAgent)
  const since = describeTime(login.createdAt ?? login.usedAt)
  return (
    <li className="row">
      <div>
        <strong>{name}</strong>
        <p className="hint">
          {login.current && 'This device · '}Signed in {since}
        </p>
      </div>
      {login.current ? (
        <SignOutButton did={did} />
      ) : (
        <form action={signOutDevice}>
          <input type="hidden" name="did" value={did} />
          <input type="hidden" name="id" value={login.id} />
          <button className="quiet" type="submit" aria-label={`Sign out ${name}, signed in ${since}`}>
            Sign out
          </button>
        </form>
      )}
    </li>
  )
}

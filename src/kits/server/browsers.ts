// What a login cookie is worth, and how it ends.
import type { OAuthSession } from '../../session/oauth-session.js'
import type { LoginCookie } from './cookies.js'
import { hash } from './secrets.js'
import { unlessSignedOut } from './shared-grant-client.js'
import type { Backend } from './start.js'

/** `resend` is given where the caller can set a cookie, and is called when that is due. */
export async function findSession(
  backend: Backend,
  { account, secret }: LoginCookie,
  resend?: () => void,
): Promise<OAuthSession | undefined> {
  const { client, logins, report } = backend
  const id = await hash(secret)
  for (let tried: string | undefined; ; ) {
    const record = await logins.of(account)
    const login = record?.logins.find((candidate) => candidate.id === id)
    if (!record || !login || record.grantIds.join() === tried) return undefined
    const session = await client.restore(record.did).catch(unlessSignedOut)
    if (session && record.grantIds.includes(session.grantId)) {
      const isResent = resend && logins.isStale(login.sentAt)
      if (isResent) resend()
      const times = { usedAt: Date.now(), ...(isResent && { sentAt: Date.now() }) }
      if (isResent || logins.isStale(login.usedAt)) await logins.renew(account, id, times).catch(report)
      return session
    }
    // A sign-in elsewhere may have handed the logins over between the two reads.
    tried = record.grantIds.join()
  }
}

/** Ends one login, or all of the account's. With the last one the grant is revoked. */
export async function signOut(backend: Backend, { account, secret }: LoginCookie, everywhere: boolean): Promise<void> {
  const { client, logins, lock, report } = backend
  const id = await hash(secret)
  const isKnown = (login: { id: string }): boolean => login.id === id
  // Anybody can send a cookie, so one that we never gave costs no lock.
  if (!(await logins.of(account))?.logins.some(isKnown)) return
  // A full Redis grants no lock and still deletes.
  const release = await lock(account).catch(report)
  try {
    const record = await logins.of(account)
    if (!record?.logins.some(isKnown)) return
    if (!everywhere && record.logins.length > 1) return await logins.remove(account, id)
    // The grant goes first: should that fail, the cookie is still there to try again with.
    const session = await client.restore(record.did, false).catch(unlessSignedOut)
    if (session && record.grantIds.includes(session.grantId)) await session.signOut()
    await logins.clear(account)
  } finally {
    await release?.()
  }
}

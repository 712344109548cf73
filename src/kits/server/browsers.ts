// What a login cookie is worth, and how it ends.
import { OAuthError } from '../../errors.js'
import type { OAuthSession } from '../../session/oauth-session.js'
import type { LoginCookie } from './cookies.js'
import { otherBrowsers } from './logins.js'
import { hash } from './secrets.js'
import type { Backend } from './start.js'

/**
 * `resend` is given where the caller can set a cookie, and is called when that is due. It tells
 * whether it did.
 */
export async function findSession(
  backend: Backend,
  { account, secret }: LoginCookie,
  resend?: () => boolean,
): Promise<OAuthSession | undefined> {
  const { logins, renewals } = backend
  const id = await hash(secret)
  for (let tried: string | undefined; ; ) {
    const record = await logins.of(account)
    const login = record?.logins.find((candidate) => candidate.id === id)
    if (!record || !login || record.grantIds.join() === tried) return undefined
    const session = await restoreIfSignedIn(backend, record.did)
    if (session && record.grantIds.includes(session.grantId)) {
      await renewals.renewIfDue(account, login, resend)
      return session
    }
    // A sign-in elsewhere may have handed the logins over between the two reads.
    tried = record.grantIds.join()
  }
}

/** Nothing where a sign-in is the person's only way on. An outage or any other error is thrown. */
async function restoreIfSignedIn(
  { client, report }: Backend,
  did: string,
): Promise<OAuthSession | undefined> {
  try {
    return await client.restore(did)
  } catch (error) {
    if (!(error instanceof OAuthError) || error.remedy !== 'sign_in') throw error
    // The logins count again once the cause is gone. Unreported, a deploy that lacks its key would
    // turn everybody away without a word.
    if (error.sessionKept) report(error)
    return undefined
  }
}

/** Ends one login, or all of the account's. With the last one the grant is revoked. */
export async function signOut(
  backend: Backend,
  { account, secret }: LoginCookie,
  everywhere: boolean,
): Promise<void> {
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
    const othersStay = !everywhere && otherBrowsers(record.logins, id).length > 0
    if (othersStay) return await logins.remove(account, id)
    // The grant goes first: should that fail, the cookie is still there to try again with.
    const session = await client.restore(record.did, false).catch((error: OAuthError) => {
      if (error.retryable) throw error
      // No further try would read that record, and the person must be able to leave.
      return error.remedy === 'sign_in' ? undefined : report(error)
    })
    if (session && record.grantIds.includes(session.grantId)) await session.signOut()
    await logins.clear(account)
  } finally {
    await release?.()
  }
}

// What a login cookie is worth.
import type { OAuthSession } from '../../../session/oauth-session.js'
import type { LoginCookie } from '../http/cookies.js'
import type { LoginDependencies } from './dependencies.js'
import { type AccountLogins, findLogin } from './login.js'
import { hash } from './secrets.js'
import { findStoredGrant, needsSignIn } from './stored-grant.js'

type Restore = (did: string) => Promise<OAuthSession | undefined>

interface LiveLogins {
  record: AccountLogins
  session: OAuthSession
}

interface FindOptions {
  refresh?: boolean | 'auto'
  /** Given where the caller can set a cookie, and called when that is due. Tells whether it did. */
  resend?: () => boolean
}

export async function findSession(
  deps: LoginDependencies,
  { account, secret }: LoginCookie,
  { refresh = 'auto', resend }: FindOptions = {},
): Promise<OAuthSession | undefined> {
  const id = await hash(secret)
  const restore: Restore = (did) => restoreIfSignedIn(deps, did, refresh)
  const live = await findLiveLogins(deps, account, id, restore)
  const login = findLogin(live?.record, id)
  if (login) await deps.renewals.renewIfDue(account, login, resend)
  return live?.session
}

/** The account's logins, if their grant is stored and, given an `id`, that login is among them. */
export async function findLiveLogins(
  { client, logins }: LoginDependencies,
  account: string,
  id?: string,
  restore: Restore = (did) => findStoredGrant(client, did),
): Promise<LiveLogins | undefined> {
  let tried: string | undefined
  for (;;) {
    const record = await logins.of(account)
    if (!record || record.grantIds.join() === tried) return undefined
    if (id !== undefined && !findLogin(record, id)) return undefined
    const session = await restore(record.did)
    if (session && record.grantIds.includes(session.grantId)) return { record, session }
    // A sign-in elsewhere may have handed the logins over between the two reads.
    tried = record.grantIds.join()
  }
}

/** Nothing where a sign-in is the person's only way on. An outage or any other error is thrown. */
async function restoreIfSignedIn(
  { client, hooks }: LoginDependencies,
  did: string,
  refresh: boolean | 'auto',
): Promise<OAuthSession | undefined> {
  try {
    return await client.restore(did, refresh)
  } catch (error) {
    if (!needsSignIn(error)) throw error
    // The logins count again once the cause is gone. Unreported, a deploy that lacks its key would
    // turn everybody away without a word.
    if (error.sessionKept) hooks.report(error)
    return undefined
  }
}

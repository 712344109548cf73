import type { OAuthError } from '../../../errors.js'
import type { LoginDependencies } from './dependencies.js'
import { type AccountLogins, findLogin, isSameBrowser } from './login.js'
import { findStoredGrant } from './stored-grant.js'

/**
 * Ends the login of one browser, or with `everywhere` all of the account's. False if `id` is none
 * of them, and nothing was done.
 */
export async function signOut(
  deps: LoginDependencies,
  account: string,
  id: string,
  { everywhere = false } = {},
): Promise<boolean> {
  const { logins, hooks } = deps
  // Anybody can send a cookie, so one that we never gave costs no lock.
  if (!findLogin(await logins.of(account), id)) return false

  const endLogins = async (): Promise<AccountLogins | undefined> => {
    const record = await logins.of(account)
    const own = findLogin(record, id)
    if (!record || !own) return undefined
    const ending = record.logins.filter((login) => everywhere || isSameBrowser(login, own))
    const isLast = ending.length === record.logins.length
    // The grant goes first: should that fail, the cookie is still there to try again with.
    if (isLast && deps.revokesOnSignOut) await revokeGrantOf(deps, record)
    await logins.remove(account, ending)
    return record
  }
  // A full Redis grants no lock and still deletes.
  const ended = await deps.withLock(account, endLogins, hooks.report)
  if (ended) void hooks.emit({ type: 'sign_out', did: ended.did })
  return ended !== undefined
}

/** Any other grant stays: a dead cookie must not end what the app has connected since. */
async function revokeGrantOf(
  { client, hooks }: LoginDependencies,
  { did, grantIds }: AccountLogins,
): Promise<void> {
  try {
    await client.revoke(did, { grantIds })
  } catch (error) {
    // If the grant is gone, or no further try would read it, the person must be able to leave.
    const isWorthRetrying = (error as OAuthError).retryable && (await findStoredGrant(client, did))
    if (isWorthRetrying) throw error
    hooks.report(error)
  }
}

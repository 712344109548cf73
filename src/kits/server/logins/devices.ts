// What the app's own code does with logins.
import { isAtprotoDid } from '@atproto/did'
import { OAuthError } from '../../../errors.js'
import type { LoginCookie } from '../http/cookies.js'
import type { LoginDependencies } from './dependencies.js'
import { findLiveLogins } from './find-session.js'
import { type AccountLogins, findLogin, isSameBrowser, type Login, makeLogin } from './login.js'
import { hash, newSecret } from './secrets.js'
import { signOut } from './sign-out.js'
import { startAgainIfOvertaken } from './start-again.js'

/** One signed-in browser. */
export interface LoginInfo {
  /** For `endLogin()`. It is no secret, and is no use as a cookie. */
  id: string
  /** When the browser signed in. `undefined` for a login that version 0.2 made. */
  createdAt: Date | undefined
  /** Its last visit. It is renewed after a thirtieth of `maxIdleMs`: by default, once a day. */
  usedAt: Date
  /**
   * What the browser said of itself, cut to 256 characters, so it is text to escape. `undefined` if
   * it said nothing, or for a login that version 0.2 made.
   */
  userAgent: string | undefined
  /** Whether the `request` that `listLogins()` was given came from this browser. */
  current: boolean
}

export async function listLogins(
  deps: LoginDependencies,
  did: string,
  cookie: LoginCookie | undefined,
): Promise<LoginInfo[]> {
  const live = await findLiveLogins(deps, await accountOf(did))
  const own = findLogin(live?.record, cookie && (await hash(cookie.secret)))
  return oneForEachBrowser(live?.record.logins ?? []).map((login) => ({
    id: login.id,
    createdAt: login.createdAt === undefined ? undefined : new Date(login.createdAt),
    usedAt: new Date(login.usedAt),
    userAgent: login.userAgent,
    current: own !== undefined && isSameBrowser(login, own),
  }))
}

export async function endLogin(deps: LoginDependencies, did: string, id: string): Promise<boolean> {
  if (typeof id !== 'string') {
    throw new OAuthError('argument_invalid', 'endLogin() takes a DID, and an id of listLogins().')
  }
  return signOut(deps, await accountOf(did), id)
}

export async function createLogin(
  deps: LoginDependencies,
  did: string,
  userAgent: string | undefined,
): Promise<LoginCookie> {
  const account = await accountOf(did)
  const secret = newSecret()
  const id = await hash(secret)
  // The name ties this login to the one that will replace it.
  const login = makeLogin(id, [`created-${id.slice(0, 8)}`], userAgent)
  const tryOnce = (): Promise<boolean> => tryToAdd(deps, account, did, login)
  await deps.withLock(account, () => startAgainIfOvertaken('in createLogin()', tryOnce))
  return { account, secret }
}

/** Joins the logins of the stored grant, and drops any others. False if a rival got there first. */
async function tryToAdd(
  deps: LoginDependencies,
  account: string,
  did: string,
  login: Login,
): Promise<boolean> {
  const { client, logins } = deps
  const seen = await logins.read(account)
  const { grantId } = await client.restore(did, false)
  const empty: AccountLogins = { did, grantIds: [grantId], logins: [] }
  const record = seen.value?.grantIds.includes(grantId) ? seen.value : empty
  const joined = { ...record, logins: [login, ...record.logins] }
  if (!(await logins.replace(account, seen, joined))) return false

  // revoke() takes no lock of ours, and may have erased the logins just before that write.
  if (await findLiveLogins(deps, account, login.id)) return true
  await logins.remove(account, [login])
  return false
}

function oneForEachBrowser(logins: Login[]): Login[] {
  return logins.filter((login) => logins.find((first) => isSameBrowser(first, login)) === login)
}

function accountOf(did: string): Promise<string> {
  if (isAtprotoDid(did)) return hash(did)
  throw new OAuthError('argument_invalid', 'Name the account by its DID, as in session.did.')
}

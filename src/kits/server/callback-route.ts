import { type Attempt, parseAttempt } from './attempt.js'
import { findSession, signOut } from './browsers.js'
import { explain, type Route, showSignIn } from './context.js'
import type { LoginCookie } from './cookies.js'
import { OTHER_BROWSER, UNKNOWN_SIGN_IN } from './problems.js'
import { redirect } from './responses.js'
import { hash } from './secrets.js'
import type { Backend } from './start.js'

interface Browser {
  /** Of the login that it is about to get. */
  secret: string
  previous: LoginCookie | undefined
  signIns: string[]
}

/** The browser is checked before the code is touched, so a link from another changes nothing. */
export const finishSignIn: Route = async (context, request, { searchParams: params }) => {
  const { site, cookies } = context
  const state = params.get('state') ?? ''
  const previous = cookies.login(request)
  let own: Attempt | undefined
  try {
    const backend = await context.backend()
    const pending = /^[\w-]{1,128}$/.test(state) ? await backend.peek(state) : undefined
    const attempt =
      parseAttempt(pending?.appState) ?? (await backend.receipts.get(await hash(state)))
    const secret = attempt && cookies.signIn(request, attempt.binding)
    const back = site.origin + site.returnTo(attempt?.returnTo)
    if (attempt && secret && (await hash(secret)) === attempt.binding) {
      own = attempt
      // Derived, so that the same cookie can be sent again without ever being stored.
      const browser = {
        secret: await hash(`${secret} ${state}`),
        previous,
        signIns: cookies.openSignIns(request),
      }
      const login = await completeOnce(backend, params, attempt, browser)
      if (login) {
        return redirect(back, [cookies.clearSignIn(attempt.binding), cookies.setLogin(login)])
      }
    } else if (pending) {
      return await showSignIn(context, request, { error: OTHER_BROWSER })
    }
    if (previous && (await findSession(backend, previous))) return redirect(back)
    return await showSignIn(context, request, { ...own, error: UNKNOWN_SIGN_IN })
  } catch (error) {
    return showSignIn(context, request, { ...own, error: explain(context, error) })
  }
}

/**
 * A person who reloads a slow callback never gets the first response, so the second request waits
 * for the first and reads its receipt. It gives nothing if that login has ended since, as the
 * browser may hold a newer cookie.
 */
async function completeOnce(
  backend: Backend,
  params: URLSearchParams,
  attempt: Attempt,
  { secret, previous, signIns }: Browser,
): Promise<LoginCookie | undefined> {
  const { client, receipts, lock, report } = backend
  const key = await hash(params.get('state') ?? '')
  const release = await lock(key)
  try {
    const receipt = await receipts.get(key)
    if (receipt?.account) {
      const login = { account: receipt.account, secret }
      return (await findSession(backend, login)) && login
    }
    await receipts.update(key, (stored) => stored ?? attempt)
    const { session } = await client.completeSignIn(params, undefined, {
      id: await hash(secret),
      replacedId: previous && (await hash(previous.secret)),
      signIns,
      signOutOthers: attempt.signOutOthers,
    })
    const account = await hash(session.did)
    await receipts.update(key, () => ({ ...attempt, account })).catch(report)
    // The cookie of another account is about to be overwritten, and no copy of it should live on.
    const changesAccount = previous && previous.account !== account
    if (changesAccount) await signOut(backend, previous, false).catch(report)
    return { account, secret }
  } finally {
    await release()
  }
}

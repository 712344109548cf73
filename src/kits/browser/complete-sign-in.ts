import type { OAuthCallbackError, OAuthError } from '../../errors.js'
import { ignore } from '../../util/waiting.js'
import { type DroppedCallback, isInHistoryEntry } from './callback-address.js'
import { isOtherPage, leaveFailure, loadAfresh, moveWithinPage } from './navigation.js'
import type { Tab } from './tab.js'

interface Outcome {
  /** The `state` that the sign-in began with. */
  state: string | undefined
  failure?: OAuthError
}

/**
 * Redeems the code, and goes back to where the sign-in began. It returns a failure instead of
 * throwing it, as the last account is still to be restored.
 */
export async function completeSignIn(
  tab: Tab,
  callback: DroppedCallback,
): Promise<OAuthError | undefined> {
  const { state, failure } = await redeem(tab, callback.params)
  // A router that holds the code would write it into the history again. A new page forgets it.
  const isHeldByRouter = callback.wasCopied || isInHistoryEntry(callback)
  const thisPage = isHeldByRouter ? callback.page : location.href
  const destination = whereItBegan(state) ?? thisPage

  if (!isHeldByRouter && !isOtherPage(destination)) {
    moveWithinPage(destination)
    return failure
  }
  // Better to report the failure on this page than to lose it.
  if (failure && !leaveFailure(tab.page.nameOf('failure'), failure)) return failure
  return loadAfresh(destination)
}

/** `signIn()` keeps its page in `state`. A sign-in that the app began on `client` has its own. */
function whereItBegan(state: string | undefined): string | undefined {
  return state?.startsWith(`${location.origin}/`) ? state : undefined
}

async function redeem(tab: Tab, params: URLSearchParams): Promise<Outcome> {
  const { client, accounts } = tab.page
  let state: string | undefined
  try {
    const signedIn = await client.callback(params)
    state = signedIn.state
    await accounts.choose(signedIn.session.did)
    await tab.handles.checkAtSignIn(signedIn.session.did).catch(ignore)
    tab.tellOthers()
    return { state }
  } catch (error) {
    const failure = error as OAuthCallbackError
    return { state: state ?? failure.state ?? undefined, failure }
  }
}

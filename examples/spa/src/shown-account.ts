// The account that this tab shows, and whether its server still accepts the sign-in.
import type { OAuthSession } from 'atproto-oauth-core'
import { auth } from './auth'
import { checkSession, type Explanation } from './pds'

export interface ShownAccount {
  session: OAuthSession
  isChecked: boolean
  problem?: Explanation
}

export let shown: ShownAccount | undefined
let chosenDid: string | undefined
let onChange = (): void => {}

/** Calls `listener` now, and whenever `auth` or `shown` has changed. Resolves once the account is checked. */
export function watchAccount(listener: () => void): Promise<void> {
  onChange = listener
  auth.addEventListener('change', catchUp)
  return catchUp()
}

/** The session to show as signed in. An outage signs nobody out. */
export function signedInSession(): OAuthSession | undefined {
  return shown?.isChecked && shown.problem?.remedy !== 'sign_in' ? shown.session : undefined
}

export async function chooseAccount(did: string): Promise<void> {
  chosenDid = did
  try {
    await auth.switchAccount(did)
    // No `change` comes if another tab had chosen it already.
    void catchUp()
  } finally {
    chosenDid = undefined
  }
}

/** A stored session may have been revoked. Only a call that needs its token shows that, and listRecords needs none. */
export async function checkAccount(): Promise<void> {
  const account = shown
  if (!account) return
  account.problem = await checkSession(account.session)
  account.isChecked = true
  onChange()
}

async function catchUp(): Promise<void> {
  const { session } = auth
  const follows = session?.grantId !== shown?.session.grantId && !mustAskFirst()
  if (follows) shown = session && { session, isChecked: false }
  onChange()
  if (follows) await checkAccount()
}

/** Another tab has changed the account. If this one followed unasked, somebody could post to the wrong one. */
function mustAskFirst(): boolean {
  const [shownDid, currentDid] = [signedInSession()?.did, auth.session?.did]
  if (!currentDid || currentDid === shownDid || currentDid === chosenDid) return false
  return auth.accounts.some(({ did }) => did === shownDid)
}

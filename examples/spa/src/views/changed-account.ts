// The question that a tab asks once another has changed the account.
import { auth, nameOf } from '../auth'
import { element, setText } from '../dom'
import { signedInSession } from '../shown-account'
import { switchTo } from './account'

export function renderChangedAccount(): void {
  const [here, elsewhere] = [signedInSession()?.did, auth.session?.did]
  const hasChanged = here !== undefined && elsewhere !== undefined && here !== elsewhere
  element('#changed-actions').hidden = !hasChanged
  setText('#changed', hasChanged ? `Another tab has changed to ${nameOf(elsewhere)}. Choose an account to go on.` : '')
  if (!hasChanged) return

  setText('#stay', `Stay with ${nameOf(here)}`)
  setText('#follow', `Change to ${nameOf(elsewhere)}`)
  element('#stay').onclick = () => switchTo(here).then(() => element('#text').focus())
  element('#follow').onclick = () => switchTo(elsewhere)
}

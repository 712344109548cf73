// Who is signed in, or why nobody is, and the other accounts of this browser.
import type { EndedSession } from 'atproto-oauth-core/browser'
import { auth, nameOf } from '../auth'
import { copyTemplate, element, setText, whileBusy } from '../dom'
import { checkAccount, chooseAccount, shown, signedInSession } from '../shown-account'
import { explainAuthError, explainEnding } from '../words'

let dismissedEnding: EndedSession | undefined
let listedNames = ''

export function renderAccount(): void {
  const session = signedInSession()
  const isChecking = shown?.isChecked === false
  if (isChecking) setText('#title', 'Checking your account…')
  else setText('#title', session ? `Signed in as ${nameOf(session.did)}` : 'Sign in')
  setText('#notice', notice())
  element('#intro').hidden = Boolean(shown || notice())
  element('#account-actions').hidden = !session
  element('#check-again').hidden = !shown?.problem

  const others = auth.accounts.map(({ did }) => did).filter((did) => did !== shown?.session.did)
  element('#accounts').hidden = isChecking || others.length === 0
  listAccounts(others)
}

function notice(): string {
  if (shown?.problem) return shown.problem.message
  return auth.ended && auth.ended !== dismissedEnding ? explainEnding(auth.ended) : ''
}

function listAccounts(dids: string[]): void {
  // New rows would take the focus from a button in the old ones.
  const names = dids.map(nameOf).join()
  if (names === listedNames) return
  listedNames = names
  element('#accounts').replaceChildren(...dids.map(accountRow))
}

function accountRow(did: string): DocumentFragment {
  const row = copyTemplate('#account-row')
  const use = element('[name=use]', row)
  const leave = element('[name=sign-out]', row)
  element('strong', row).textContent = nameOf(did)
  use.ariaLabel = `Use ${nameOf(did)}`
  use.onclick = () => switchTo(did)
  leave.ariaLabel = `Sign out ${nameOf(did)}`
  leave.onclick = () => signOut(leave, did)
  return row
}

export function switchTo(did: string): Promise<void> {
  dismissedEnding = auth.ended
  return showingErrors(chooseAccount(did))
}

function signOut(button: HTMLElement, did: string): Promise<void> {
  return whileBusy(button, 'Signing out…', () => showingErrors(auth.signOut(did)))
}

async function showingErrors(work: Promise<void>): Promise<void> {
  setText('#account-error', '')
  try {
    await work
  } catch (error) {
    setText('#account-error', explainAuthError(error))
    element('#account-error').scrollIntoView({ block: 'nearest' })
  }
}

// By its DID, because another tab may have changed the account in use.
element('#sign-out').onclick = () => shown && signOut(element('#sign-out'), shown.session.did)
element('#check-again').onclick = () => whileBusy(element('#check-again'), 'Trying…', checkAccount)

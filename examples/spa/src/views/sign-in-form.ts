// The form for a first account, and for a further one.
import type { EndedSession } from 'atproto-oauth-core/browser'
import { auth, signIn, testHandles } from '../auth'
import { element, setText, whileBusy } from '../dom'
import { shown, signedInSession } from '../shown-account'
import { explainAuthError } from '../words'

const form = element<HTMLFormElement>('#sign-in')
const field = element<HTMLInputElement>('#handle')
let isAdding = false
let lastEnding: EndedSession | undefined

export function renderSignInForm(): void {
  const isSignedOut = shown?.isChecked !== false && !signedInSession()
  form.hidden = !isSignedOut && !isAdding
  element('#add-account').ariaExpanded = String(isAdding)
  if (auth.ended !== lastEnding) suggestHandle(auth.ended)
  lastEnding = auth.ended
}

/** Somebody who did not ask to leave will want the same account again. */
function suggestHandle(ended: EndedSession | undefined): void {
  if (ended && ended.reason !== 'signed_out') field.value ||= ended.handle ?? ended.did
}

export function showSignInError(message: string): void {
  isAdding = shown !== undefined
  renderSignInForm()
  setError(message)
  field.focus()
  form.scrollIntoView({ block: 'nearest' })
}

function setError(message: string): void {
  setText('#handle-error', message)
  field.ariaInvalid = String(message !== '')
}

async function submit(): Promise<void> {
  setError('')
  const handle = field.value.trim()
  if (!handle) return showSignInError('Enter your handle.')
  await signIn(handle).catch((error) => showSignInError(explainAuthError(error)))
}

// The button is free again before the page goes, so Back from the consent page finds a working form.
form.onsubmit = (event) => {
  event.preventDefault()
  void whileBusy(element('#continue'), 'Finding your account…', submit)
}
field.oninput = () => setError('')
element('#add-account').onclick = () => {
  isAdding = !isAdding
  setError('')
  renderSignInForm()
  if (isAdding) field.focus()
}

if (testHandles) {
  element('#test-network').hidden = false
  setText('#handle-hint', `Try one of ${testHandles.join(', ')}. There is no password.`)
}

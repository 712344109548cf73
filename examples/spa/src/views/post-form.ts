// Shows the composer of the account on the page.
import { auth, signIn } from '../auth'
import { type Composer, composerOf } from '../composer'
import { element, setText, whileBusy } from '../dom'
import type { Problem } from '../draft'
import { checkAccount, shown, signedInSession } from '../shown-account'
import { explainAuthError } from '../words'
import { loadRecentPosts } from './recent-posts'

const POSTED = { all: 'Posted.', earlier_text: 'Your earlier text went out. This one is not sent yet.' }
const ASK_AGAIN: Partial<Record<Problem['remedy'], string>> = { allow: 'Allow posting', sign_in: 'Sign in again' }

const form = element<HTMLFormElement>('#post')
const field = element<HTMLTextAreaElement>('#text')

function shownComposer(): Composer | undefined {
  const session = signedInSession()
  return session && composerOf(session.did)
}

export function renderPostForm(): void {
  const { draft, isSending = false, problem, posted } = shownComposer() ?? {}
  element('#write').hidden = !draft
  const text = draft?.text ?? ''
  if (field.value !== text) field.value = text
  field.ariaInvalid = String(problem?.remedy === 'fix_input')
  setText('#text-error', problem?.message ?? '')

  setText('#send', isSending ? 'Posting…' : 'Post')
  element('#send').ariaDisabled = String(isSending)
  setText('#sent', posted ? POSTED[posted] : '')
  element('#sent').className = posted === 'all' ? 'success' : 'hint'

  const offer = problem && ASK_AGAIN[problem.remedy]
  element('#ask-again').hidden = !offer
  setText('#ask-again', offer ?? '')
}

async function post(): Promise<void> {
  const composer = shownComposer()
  if (!composer || !auth.session) return
  // A quick server is done before the second half of a double click.
  const isSecondPress = composer.isSending || composer.posted === 'all'
  if (isSecondPress) return
  // It is refused if the account in use is no longer the one on the page.
  const sending = composer.send(auth.session)
  renderPostForm()
  await sending
  if (composer !== shownComposer()) return

  renderPostForm()
  if (composer.problem) form.scrollIntoView({ block: 'nearest' })
  const hasNewPost = composer.posted || composer.problem?.remedy === 'new_key'
  if (!hasNewPost) return
  // An outage that the page still speaks of is over.
  if (shown?.problem) await checkAccount()
  await loadRecentPosts()
}

/** A session keeps the scope that it began with, so more takes another sign-in. */
async function askAgain(): Promise<void> {
  const session = signedInSession()
  if (session) await signIn(session.did).catch((error) => setText('#text-error', explainAuthError(error)))
}

form.onsubmit = (event) => {
  event.preventDefault()
  void post()
}
field.oninput = () => {
  shownComposer()?.write(field.value)
  renderPostForm()
}
element('#ask-again').onclick = () => whileBusy(element('#ask-again'), 'Asking your server…', askAgain)

import { type Html, html } from '../../server/page/html.js'
import type { TestAccount } from '../directory.js'
import { joined, page } from './layout.js'

export interface ConsentView {
  app: string
  pdsUrl: string
  accounts: TestAccount[]
  mayCreate: boolean
  /** The sign-in began with the DID of an account from before a restart. */
  isForgotten: boolean
  scopes: string[]
  /** The DID of one of `accounts`. */
  picked: string | undefined
  newHandle: string
  ticked: string[]
  problem?: string
}

// A second click would cancel the first one's redirect, and find the sign-in over. And the form
// should never show both a picked account and a new one.
const SCRIPT = html`
const form = document.forms[0]
let isSent = false
form.addEventListener('submit', (event) => {
  if (isSent) event.preventDefault()
  isSent = true
})
form.addEventListener('input', ({ target }) => {
  if (target.name === 'account' && form.handle) form.handle.value = ''
  if (target.name !== 'handle') return
  for (const radio of form.querySelectorAll('[name=account]')) radio.checked = false
})
`

export function consentPage(view: ConsentView): Response {
  const content = html`<p><b>${view.app}</b> asks to use an account. None of these is real.</p>
${view.problem && html`<p role="alert">${view.problem}</p>`}
<form method="post">
<fieldset>
<legend>Account</legend>
${joined(view.accounts.map((account) => accountChoice(account, view)))}
${view.mayCreate ? newAccountField(view) : howToChooseAnother(view)}
</fieldset>
<fieldset>
<legend>Scopes</legend>
${joined(view.scopes.map((scope) => scopeChoice(scope, view)))}
</fieldset>
<button>Approve</button>
<button name="deny" class="secondary">Deny</button>
</form>`
  const status = view.problem ? 400 : 200
  return page('Sign in to the test network', content, { status, script: SCRIPT })
}

function accountChoice({ did, handle }: TestAccount, view: ConsentView): Html {
  const checked = did === view.picked && !view.newHandle && 'checked'
  return html`<label><input type="radio" name="account" value="${did}" ${checked}>${handle}</label>`
}

function newAccountField({ newHandle, picked, isForgotten }: ConsentView): Html {
  const autofocus = (!picked || newHandle !== '') && 'autofocus'
  const forgotten = html`<p>This account was made before a restart. Create it again with the same
handle, and it gets the same DID.</p>`
  return html`${isForgotten && forgotten}
<label class="field">Handle for a new account
<input type="text" name="handle" value="${newHandle}" placeholder="name.test" autocomplete="off"
  autocapitalize="none" spellcheck="false" ${autofocus}></label>`
}

function howToChooseAnother({ pdsUrl }: ConsentView): Html {
  return html`<p class="hint">To pick or create another, give the app <code>${pdsUrl}</code> in
place of a handle.</p>`
}

function scopeChoice(scope: string, { ticked }: ConsentView): Html {
  const checked = ticked.includes(scope) && 'checked'
  // Without this one there is no sign-in.
  const disabled = scope === 'atproto' && 'disabled'
  return html`<label><input type="checkbox" name="scope" value="${scope}" ${checked} ${disabled}>
<code>${scope}</code></label>`
}

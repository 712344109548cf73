import { type Html, hiddenField, html } from './html.js'
import { pageResponse } from './layout.js'
import type { Problem } from './problems.js'
import type { PageSettings } from './settings.js'

/** What a sign-in page shows. All of it is text, which has to be escaped. */
export interface SignInView {
  /** `metadata.client_name`, or else the origin's host. */
  appName: string
  /** What the person typed, to fill the field in again. It is empty at first. */
  handle: string
  /** A path on this site. Send it on in a hidden field of that name. */
  returnTo: string
  /** Optional scopes that were asked for. Send them on in a hidden field of that name. */
  scope?: string
  /** The prompt that was asked for. Send it on in a hidden field of that name. */
  prompt?: string
  /** Why the last try failed. Absent on a first visit. */
  error?: Problem
  /**
   * The browser is signed in already. Offer a link to the app's first page, and not to `returnTo`,
   * which anybody can choose.
   */
  isSignedIn?: true
  /**
   * The app began this sign-in with `data`, `login: false` or a DID, so no form can repeat it. Show
   * the error and a link to this path, in place of the form.
   */
  backTo?: string
}

const ABOUT_THE_FIELD = /^(input_|handle_(not_found|mismatch)|did_|server_not_found)/

export function signInPage(settings: PageSettings, view: SignInView): Promise<Response> {
  const { messages } = settings
  const content = view.backTo
    ? html`${errorNotice(view.error)}<a class="button" href="${view.backTo}">${messages.back}</a>`
    : signInForms(settings, view)
  return pageResponse(settings, {
    status: view.error?.status ?? 200,
    title: messages.title,
    content,
  })
}

/** For a link from elsewhere to a route of the app's that begins a sign-in. */
export function confirmPage(settings: PageSettings): Promise<Response> {
  const { messages } = settings
  // An empty link loads the same address again, this time from our own page.
  const content = html`<p>${messages.confirm}</p>
<a class="button" href="">${messages.continue}</a>`
  return pageResponse(settings, { status: 403, title: messages.title, content })
}

function signInForms(settings: PageSettings, view: SignInView): Html {
  const { messages, server } = settings
  // An error stands beside the field, unless it is of a sign-in that did not begin there.
  const isOfField = !server || view.handle !== '' || isAboutTheField(view.error)
  return html`<p>${messages.intro}</p>
${view.isSignedIn && signedInNotice(settings)}
${server && providerForm(settings, view, isOfField ? undefined : view.error)}
${handleForm(settings, view, isOfField ? view.error : undefined)}
${server ? createAccountForm(settings, view) : html`<p class="hint new">${messages.noAccount}</p>`}
<p class="note">${messages.note}</p>`
}

/** Not to `returnTo`: a stranger can choose that, and the click would pass for the app's own. */
function signedInNotice({ site, messages }: PageSettings): Html {
  return html`<p class="notice">${messages.signedIn}
<a href="${site.home}">${messages.openApp}</a></p>`
}

/** A form without a handle goes to the provider. */
function providerForm(settings: PageSettings, view: SignInView, error: Problem | undefined): Html {
  const { messages } = settings
  const content = html`${errorNotice(error)}${signOutOthersChoice(settings, error)}
<button>${messages.continueWith}</button>`
  return html`${form(settings, view, view.prompt, content)}
<p class="or">${messages.or}</p>`
}

function handleForm(settings: PageSettings, view: SignInView, error: Problem | undefined): Html {
  const { messages, server } = settings
  // On a phone, the keyboard would cover the provider's button.
  const takesFocus = !server || error !== undefined
  const content = html`<label for="handle">${messages.handleLabel}</label>
<input type="text" id="handle" name="handle" value="${view.handle}" dir="ltr"
 placeholder="${messages.handlePlaceholder}" required${takesFocus && html` autofocus`}
 autocomplete="username" autocapitalize="none" autocorrect="off" spellcheck="false"
 inputmode="url" enterkeyhint="go" aria-describedby="${error ? 'error hint' : 'hint'}"
 ${isAboutTheField(error) && html`aria-invalid="true"`}>
${error && html`<p id="error" class="error" role="alert">${error.message}</p>`}
<p id="hint" class="hint">${messages.handleHint}</p>
${signOutOthersChoice(settings, error)}
<button${server && html` class="secondary"`}>${messages.continue}</button>`
  // Newcomers have the provider's buttons. Whoever types a handle instead has an account already.
  const isCreateForProvider = server && view.prompt === 'create' && view.handle === ''
  return form(settings, view, isCreateForProvider ? undefined : view.prompt, content)
}

function createAccountForm(settings: PageSettings, view: SignInView): Html {
  const { messages } = settings
  const content = html`<p class="new">${messages.newHere}
<button class="link">${messages.createAccount}</button></p>`
  return form(settings, view, 'create', content)
}

function form(
  { site }: PageSettings,
  view: SignInView,
  prompt: string | undefined,
  content: Html,
): Html {
  return html`<form method="post" action="${site.paths.signIn}">
${hiddenField('returnTo', view.returnTo)}
${hiddenField('scope', view.scope)}${hiddenField('prompt', prompt)}
${content}
</form>`
}

/** For an error that has no field to stand beside. */
function errorNotice(error: Problem | undefined): Html {
  return error ? html`<p class="error notice" role="alert">${error.message}</p>` : html``
}

function signOutOthersChoice({ messages }: PageSettings, error: Problem | undefined): Html {
  if (error?.code !== 'other_logins_unchecked') return html``
  return html`<label class="choice"><input type="checkbox" name="signOutOthers">
${messages.signOutOthers}</label>`
}

function isAboutTheField(error: Problem | undefined): boolean {
  return error !== undefined && ABOUT_THE_FIELD.test(error.code)
}

import { type Html, hiddenField, html } from './html.js'
import { pageResponse } from './layout.js'
import type { Problem } from './problems.js'
import type { PageSettings } from './settings.js'

export interface SignOutView {
  returnTo: string
  everywhere: boolean
  /** The one account that the form may sign out, if the app has named it. */
  did: string | undefined
  error?: Problem
}

export function signOutPage(settings: PageSettings, view: SignOutView): Promise<Response> {
  const { messages } = settings
  const { error } = view
  if (!error) {
    const content = choices(settings, view)
    return pageResponse(settings, { status: 200, title: messages.signOutTitle, content })
  }
  const wayOn = error.code === 'not_signed_in' ? signInLink(settings) : tryAgain(settings, view)
  const content = html`<p role="alert">${error.message}</p>
${wayOn}`
  return pageResponse(settings, {
    status: error.status,
    title: messages.signOutFailedTitle,
    content,
  })
}

function choices(settings: PageSettings, view: SignOutView): Html {
  const { site, messages } = settings
  const buttons = html`<button>${messages.signOut}</button>
<button class="secondary" name="everywhere">${messages.signOutEverywhere}</button>`
  return html`${form(settings, view, buttons)}
<p class="new"><a href="${site.home}">${messages.openApp}</a></p>`
}

function tryAgain(settings: PageSettings, view: SignOutView): Html {
  const name = view.everywhere && html` name="everywhere"`
  return form(settings, view, html`<button${name}>${settings.messages.tryAgain}</button>`)
}

function signInLink({ site, messages }: PageSettings): Html {
  return html`<a class="button" href="${site.paths.signIn}">${messages.signIn}</a>`
}

function form({ site }: PageSettings, { returnTo, did }: SignOutView, buttons: Html): Html {
  return html`<form method="post" action="${site.paths.signOut}">
${hiddenField('returnTo', returnTo)}${hiddenField('did', did)}
${buttons}
</form>`
}

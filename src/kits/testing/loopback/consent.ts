// The authorization endpoint: what `approve()` and `deny()` do, for a person in a browser.
import { isOAuthClientIdLoopback } from '@atproto/oauth-types'
import { OAuthError } from '../../../errors.js'
import { callbackUrl, type Pushed, scopesOf } from '../authorizations.js'
import type { Directory, TestAccount } from '../directory.js'
import { createAccount } from '../members.js'
import type { Services } from '../services.js'
import { type ConsentView, consentPage } from './consent-page.js'
import { formPostPage, signInGonePage } from './pages.js'

export async function serveConsent(services: Services, request: Request): Promise<Response> {
  const { authorizations } = services.server
  const url = new URL(request.url)
  const form = new URLSearchParams(await request.text())
  const pushed = authorizations.waitingAt(url)
  if (!pushed) return signInGonePage(url.searchParams.get('client_id') ?? '')

  // The network remembers no browser, so nobody is signed in to it already.
  const isSilent = pushed.form.get('prompt') === 'none'
  if (isSilent) return sendBack(pushed, authorizations.deny(url, 'login_required'))

  const view = firstView(services.directory, pushed)
  if (request.method !== 'POST') return consentPage(view)
  if (form.has('deny')) return sendBack(pushed, authorizations.deny(url, 'access_denied'))

  const asSent = { ...view, ...readChoice(form) }
  try {
    const did = await pickOrCreateAccount(services.directory, asSent)
    const parameters = authorizations.approve(url, did, asSent.ticked.join(' '))
    return sendBack(pushed, parameters)
  } catch (error) {
    if (!(error instanceof OAuthError)) throw error
    return consentPage({ ...asSent, problem: error.message })
  }
}

function firstView(directory: Directory, pushed: Pushed): ConsentView {
  const { form } = pushed
  const all = [...directory.handles].map(([handle, did]) => ({ handle, did }) as TestAccount)
  const hintedDid = directory.findDid(form.get('login_hint') ?? '')
  // A client refuses any account but the one that its sign-in began with.
  const accounts = hintedDid ? all.filter(({ did }) => did === hintedDid) : all
  const isForgotten = hintedDid !== undefined && accounts.length === 0
  const mayCreate = !hintedDid || isForgotten
  const beginsWithCreating = mayCreate && form.get('prompt') === 'create'
  const scopes = scopesOf(form.get('scope'))
  return {
    app: appName(pushed),
    pdsUrl: directory.addresses.pds,
    accounts,
    mayCreate,
    isForgotten,
    scopes,
    picked: beginsWithCreating ? undefined : accounts[0]?.did,
    newHandle: '',
    ticked: scopes,
  }
}

/** A development client's id is a long URL that names no app. */
function appName({ form, caller }: Pushed): string {
  const isDevelopment = isOAuthClientIdLoopback(caller.clientId)
  return isDevelopment ? new URL(form.get('redirect_uri') ?? '').origin : caller.clientId
}

function readChoice(form: URLSearchParams): Pick<ConsentView, 'picked' | 'newHandle' | 'ticked'> {
  return {
    picked: form.get('account') ?? undefined,
    newHandle: form.get('handle')?.trim() ?? '',
    ticked: ['atproto', ...form.getAll('scope')],
  }
}

/** Gives its DID. */
async function pickOrCreateAccount(directory: Directory, view: ConsentView): Promise<string> {
  if (view.mayCreate && view.newHandle) {
    const name = view.newHandle.replace(/^@/, '')
    const created = await createAccount(directory, name.includes('.') ? name : `${name}.test`)
    return created.did
  }
  const picked = view.accounts.find(({ did }) => did === view.picked)
  if (picked) return picked.did
  throw new OAuthError('argument_invalid', 'Pick an account, or type a handle for a new one.')
}

function sendBack(pushed: Pushed, parameters: URLSearchParams): Response {
  const isFormPost = pushed.form.get('response_mode') === 'form_post'
  if (isFormPost) return formPostPage(pushed.form.get('redirect_uri') ?? '', parameters)
  const location = callbackUrl(pushed, parameters).href
  return new Response(null, { status: 303, headers: { location } })
}

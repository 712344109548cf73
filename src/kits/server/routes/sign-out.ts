// The sign-out page, and its form.
import { readForm } from '../http/form.js'
import { type Format, formatOf, redirect, refusal } from '../http/responses.js'
import { senderOf } from '../http/sender.js'
import { hash } from '../logins/secrets.js'
import { signOut } from '../logins/sign-out.js'
import { type Problem, problemOf } from '../page/problems.js'
import { type SignOutView, signOutPage } from '../page/sign-out-page.js'
import type { Context, Route } from './context.js'
import { errorInQuery, refuseOtherSite, reportProblem } from './failures.js'

export const serveSignOut: Route = async (context, request, { searchParams }) => {
  // Another site must not choose where the button leads: that visit would pass for the app's own.
  const isFromOwnPage = senderOf(context.site, request) === 'own page'
  const query = isFromOwnPage ? searchParams : new URLSearchParams()
  const code = errorInQuery(context, request, query)
  const error = code && asSignOutProblem(context, problemOf(code, context.page.messages))
  return signOutPage(context.page, { ...viewOf(context, query), error })
}

export const submitSignOut: Route = async (context, request) => {
  const { site, cookies, page } = context
  const sender = senderOf(site, request)
  if (sender === 'other site') return refuseOtherSite(context, formatOf(request))
  const form = await readForm(request)
  if (form instanceof Response) return form
  const { fields, format } = form
  const view = viewOf(context, fields)
  if (sender === 'alias') return redirect(format, site.urlOf('signOut'))

  const refuse = (): Promise<Response> =>
    failSignOut(context, format, view, problemOf('not_signed_in', page.messages))
  try {
    if (await hasChangedAccount(context, request, view.did)) return await refuse()
    const hasSignedOut = await signOutBrowser(context, request, view.everywhere)
    // To look like a success would leave the person believing that a lost phone is signed out.
    if (view.everywhere && !hasSignedOut) return await refuse()
    return redirect(format, site.origin + view.returnTo, [cookies.clearLogin()])
  } catch (error) {
    const problem = asSignOutProblem(context, reportProblem(context, error))
    return failSignOut(context, format, view, problem)
  }
}

/** `did` is the account that the form's page showed. Another tab may have signed in since. */
async function hasChangedAccount(
  { cookies }: Context,
  request: Request,
  did: string | undefined,
): Promise<boolean> {
  const cookie = cookies.login(request)
  if (!cookie || !did) return false
  return cookie.account !== (await hash(did))
}

async function signOutBrowser(
  context: Context,
  request: Request,
  everywhere: boolean,
): Promise<boolean> {
  const cookie = context.cookies.login(request)
  if (!cookie) return false
  return signOut(await context.backend(), cookie.account, await hash(cookie.secret), { everywhere })
}

function viewOf({ site }: Context, fields: URLSearchParams): SignOutView {
  return {
    returnTo: site.returnTo(fields.get('returnTo')),
    everywhere: fields.has('everywhere'),
    did: fields.get('did') || undefined,
  }
}

/** Most problems are worded for a sign-in. */
function asSignOutProblem({ page }: Context, problem: Problem): Problem {
  if (problem.code === 'not_signed_in') return problem
  return { ...problem, message: page.messages.signOutFailed }
}

async function failSignOut(
  { site, page }: Context,
  format: Format,
  view: SignOutView,
  error: Problem,
): Promise<Response> {
  if (format === 'json') return refusal(format, error)
  if (format === 'page') return signOutPage(page, { ...view, error })
  const everywhere = view.everywhere ? 'on' : undefined
  const fields = { returnTo: view.returnTo, everywhere, did: view.did, error: error.code }
  return redirect(format, site.urlOf('signOut', fields))
}

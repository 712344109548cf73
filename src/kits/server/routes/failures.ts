// How a sign-in that fails reaches the person, and the app.
import { withoutUnset } from '../../../util/encoding.js'
import { type Format, redirect, refusal } from '../http/responses.js'
import { codeOf, type Problem, problemOf } from '../page/problems.js'
import { type SignInView, signInPage } from '../page/sign-in-page.js'
import type { Wish } from './attempt.js'
import type { Context } from './context.js'

export interface Failure {
  problem: Problem
  /** To fill the form in again. */
  wish?: Wish
  prompt?: string
  /** Once the account is verified. */
  did?: string
}

const PERSONS_OWN_DOING = /^(input_|handle_|did_|server_not_found|state_|cancelled)/

/** Words an error for the person. Unless it was their own slip or choice, the app hears of it. */
export function explain({ hooks, page }: Context, error: unknown): Problem {
  const problem = problemOf(codeOf(error), page.messages)
  const isTheirOwn = problem.status < 500 && PERSONS_OWN_DOING.test(problem.code)
  if (!isTheirOwn) hooks.report(error)
  return problem
}

export async function failSignIn(
  context: Context,
  request: Request,
  format: Format,
  { problem, wish, prompt, did }: Failure,
): Promise<Response> {
  void context.hooks.emit({ type: 'sign_in_failed', ...(did && { did }), code: problem.code })
  if (format === 'json') return refusal(format, problem)
  const fields = { ...formFieldsOf(wish), prompt }
  if (format === 'page') return showSignIn(context, request, { ...fields, error: problem })
  // htmx shows no response with an error's status.
  return redirect(format, context.site.urlOf('signIn', { ...fields, error: problem.code }))
}

export async function showSignIn(
  { site, page, ownSignInPage }: Context,
  request: Request,
  { handle = '', returnTo = site.home, ...rest }: Partial<SignInView>,
): Promise<Response> {
  const view = { appName: page.appName, handle, returnTo, ...withoutUnset(rest) }
  return ownSignInPage?.(view, request) ?? signInPage(page, view)
}

export function formFieldsOf(
  wish: Wish | undefined,
): Partial<Pick<SignInView, 'handle' | 'returnTo' | 'scope' | 'backTo'>> {
  if (!wish) return {}
  const { handle, returnTo, scopes, backTo } = wish
  return { handle, returnTo, scope: scopes?.join(' ') || undefined, backTo }
}

export function refuseOtherSite({ site }: Context, format: Format): Response {
  const message = `This form was not sent from ${site.origin}, so it was refused.`
  return refusal(format, { status: 403, code: 'other_site', message })
}

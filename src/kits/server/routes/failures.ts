// How a sign-in that fails reaches the person, and the app.
import { type Format, redirect, refusal } from '../http/responses.js'
import { senderOf } from '../http/sender.js'
import { codeOf, type Problem, type ProblemCode, parseCode, problemOf } from '../page/problems.js'
import { type Intent, MAX_KEPT_HANDLE } from './attempt.js'
import type { Context } from './context.js'
import { formFieldsOf, showSignIn } from './show-sign-in.js'

export interface Failure {
  problem: Problem
  /** To fill the form in again. */
  intent?: Intent
  prompt?: string
  /** Once the account is verified. */
  did?: string
}

const PERSONS_OWN_DOING = /^(input_|handle_|did_|server_not_found|state_|cancelled)/

/** Words an error for the person. Unless it was their own slip or choice, the app hears of it. */
export function reportProblem({ hooks, page }: Context, error: unknown): Problem {
  const problem = problemOf(codeOf(error), page.messages)
  const isTheirOwn = problem.status < 500 && PERSONS_OWN_DOING.test(problem.code)
  if (!isTheirOwn) hooks.report(error)
  return problem
}

export async function failSignIn(
  context: Context,
  request: Request,
  format: Format,
  { problem, intent, prompt, did }: Failure,
): Promise<Response> {
  void context.hooks.emit({ type: 'sign_in_failed', ...(did && { did }), code: problem.code })
  if (format === 'json') return refusal(format, problem)
  // The page has a button of its own for a new account.
  const fields = { ...formFieldsOf(intent), prompt: prompt === 'create' ? undefined : prompt }
  if (format === 'page') return showSignIn(context, request, { ...fields, error: problem })
  // htmx shows no response with an error's status.
  const handle = mayStandInUrl(fields.handle, problem) ? fields.handle : undefined
  return redirect(format, context.site.urlOf('signIn', { ...fields, handle, error: problem.code }))
}

/** What is no handle may be a password, typed into the wrong field. */
function mayStandInUrl(typed = '', { code }: Problem): boolean {
  return typed.length <= MAX_KEPT_HANDLE && !code.startsWith('input_')
}

/** The error that htmx was sent on with. Another site's link must not choose the page's button. */
export function errorInQuery(
  { site }: Context,
  request: Request,
  query: URLSearchParams,
): ProblemCode | undefined {
  return senderOf(site, request) === 'own page' ? parseCode(query.get('error')) : undefined
}

export function refuseOtherSite({ site }: Context, format: Format): Response {
  const message = `This form was not sent from ${site.origin}, so it was refused.`
  return refusal(format, { status: 403, code: 'other_site', message })
}

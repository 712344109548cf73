// The browser is checked before the code is touched, so a link from another changes nothing.
import { OAuthError } from '../../../errors.js'
import { configError } from '../../../util/config-error.js'
import { redirect } from '../http/responses.js'
import { hash } from '../logins/secrets.js'
import { problemOf } from '../page/problems.js'
import type { Backend } from '../setup/backend.js'
import { type Attempt, parseAttempt } from './attempt.js'
import { Completion, type Outcome } from './completion.js'
import type { Context, Route } from './context.js'
import { type Failure, failSignIn, reportProblem } from './failures.js'
import { isBrowserSignedIn } from './show-sign-in.js'

interface Found {
  /** From the pending sign-in, or else from its receipt. */
  attempt: Attempt | undefined
  isPending: boolean
}

export const finishSignIn: Route = async (context, request, { searchParams: params }) => {
  const result = await finish(context, request, params).catch((error) => ({
    problem: reportProblem(context, error),
  }))
  return result instanceof Response ? result : failSignIn(context, request, 'page', result)
}

async function finish(
  context: Context,
  request: Request,
  params: URLSearchParams,
): Promise<Response | Failure> {
  const { cookies, hooks, page } = context
  const backend = await context.backend()
  const { attempt, isPending } = await findAttempt(context, backend, params)
  const secret = attempt && cookies.signIn(request, attempt.binding)

  if (attempt && secret && (await hash(secret)) === attempt.binding) {
    const completion = new Completion(context, backend, { request, params, attempt, secret })
    const outcome = await completion.runOnce()
    if (outcome.kind !== 'spent') return respondTo(context, outcome, attempt, secret)
    return (await leadOnIfSignedIn(context, request, attempt)) ?? expired(context, attempt)
  }

  const cause = likelySetUpError(context, request, params, { attempt, isPending })
  if (cause) hooks.report(cause)
  if (isPending) return { problem: problemOf('other_browser', page.messages) }
  return (await leadOnIfSignedIn(context, request, attempt)) ?? expired(context)
}

async function findAttempt(
  { site }: Context,
  { client, receipts }: Backend,
  params: URLSearchParams,
): Promise<Found> {
  const pending = await client.findSignIn(params)
  if (pending) {
    // For a callback of its own, the app may take `state` from a visitor, who could forge ours.
    const isForTheKit = pending.redirect_uri === site.urlOf('callback')
    return { attempt: isForTheKit ? parseAttempt(pending.state) : undefined, isPending: true }
  }
  const receipt = await receipts.read(await hash(params.get('state') ?? ''))
  return { attempt: receipt.value, isPending: false }
}

/** It sets one cookie at most, as some hosts drop any others. */
function respondTo(
  context: Context,
  outcome: Exclude<Outcome, { kind: 'spent' }>,
  attempt: Attempt,
  secret: string,
): Response | Failure {
  const { site, cookies, page } = context
  switch (outcome.kind) {
    case 'signed in': {
      const lines = outcome.login ? [cookies.setLogin(outcome.login)] : []
      return redirect('page', site.origin + site.returnToAfterSignIn(outcome.returnTo), lines)
    }
    case 'second round':
      return redirect('page', outcome.url, [cookies.setSignIn(attempt.binding, secret)])
    case 'refused': {
      const refused = problemOf('refused', page.messages)
      const problem = { ...refused, message: outcome.words || refused.message }
      return { problem, intent: attempt, did: outcome.did }
    }
    case 'failed':
      return { problem: reportProblem(context, outcome.error), intent: attempt, did: outcome.did }
  }
}

/** An old callback, as from the browser's history, is no error to somebody who is signed in. */
async function leadOnIfSignedIn(
  context: Context,
  request: Request,
  attempt: Attempt | undefined,
): Promise<Response | undefined> {
  const { site } = context
  if (!(await isBrowserSignedIn(context, request))) return undefined
  return redirect('page', site.origin + site.returnToAfterSignIn(attempt?.returnTo))
}

function expired({ page }: Context, intent?: Attempt): Failure {
  return { problem: problemOf('state_unknown', page.messages), intent }
}

/** With one of these nobody can sign in, and the app would not know why. */
function likelySetUpError(
  { cookies }: Context,
  request: Request,
  params: URLSearchParams,
  { attempt, isPending }: Found,
): OAuthError | undefined {
  if (isPending && !attempt) return configError(BEGUN_BY_CLIENT)
  if (isPending) return new OAuthError('callback_invalid', NO_COOKIE)
  const isExpected = cookies.openSignIns(request).length > 0
  if (isExpected && !params.has('state')) return new OAuthError('callback_invalid', NO_QUERY)
  return undefined
}

const BEGUN_BY_CLIENT =
  'A sign-in that client.authorize() began came back to the callback of createAuth(), ' +
  'which cannot tell its browser. Begin it with auth.signIn().'
const NO_COOKIE =
  "A callback came without its sign-in's cookie. If that happens to everybody, the app does not " +
  'send the Set-Cookie of signIn(), or a host strips cookies, as Firebase Hosting does with all ' +
  'but "__session". Otherwise the person changed browsers, blocks cookies, or took over an hour.'
const NO_QUERY =
  'A callback came without its query. If that happens to everybody, a host, proxy or rewrite ' +
  'rule strips the query string.'

// The first half of a sign-in, whether a form or the app's code asks for it.
import type { AuthorizeOptions } from '../../../authorization/authorize.js'
import { OAuthError } from '../../../errors.js'
import { ignore, withDeadline } from '../../../util/waiting.js'
import { type Format, redirect } from '../http/responses.js'
import { hash, newSecret } from '../logins/secrets.js'
import type { Backend } from '../setup/backend.js'
import { type Attempt, type Intent, serializeAttempt } from './attempt.js'
import type { Context } from './context.js'
import { failSignIn, reportProblem } from './failures.js'

export type Prompt = AuthorizeOptions['prompt']

export interface SignInStart {
  /** A handle, a DID or a server. */
  input: string
  intent: Intent
  prompt: Prompt
}

const RECALL = { ms: 3000, step: "Recalling the account's scopes" }

/** The caller has checked that the request is from a page of the site's own origin. */
export async function beginSignIn(
  context: Context,
  request: Request,
  format: Format,
  { input, intent, prompt }: SignInStart,
): Promise<Response> {
  const { cookies, scopes, page } = context
  try {
    const backend = await context.backend()
    const given = scopes.optional.length > 0 ? await recallScopes(backend, input) : []
    const secret = newSecret()
    const attempt: Attempt = {
      ...intent,
      scopes: scopes.optionalOf([...(intent.scopes ?? []), ...given]),
      binding: await hash(secret),
    }
    const url = await authorize(context, backend, input, attempt, prompt)
    const lines = [
      ...cookies.clearOldestSignIns(request),
      cookies.setSignIn(attempt.binding, secret),
    ]
    return redirect(format, url, lines)
  } catch (error) {
    const cause = input === page.server ? asErrorOfProvider(error, input) : error
    const problem = reportProblem(context, cause)
    return failSignIn(context, request, format, { problem, intent, prompt: promptOfForm(prompt) })
  }
}

export async function authorize(
  { scopes }: Context,
  { client }: Backend,
  input: string,
  attempt: Attempt,
  prompt?: Prompt,
): Promise<string> {
  const url = await client.authorize(input, {
    state: serializeAttempt(attempt),
    scope: scopes.baseWith(attempt.scopes ?? []),
    // As a list it goes only to a server that advertises it. Another would refuse the sign-in.
    prompt: prompt === 'create' ? [prompt] : prompt,
    ui_locales: attempt.uiLocales,
  })
  return url.href
}

/** Not `none`, with which a form could sign somebody in unasked. */
export const FORM_PROMPTS = ['create', 'login', 'consent', 'select_account'] as const

export function promptOfForm(prompt: unknown): (typeof FORM_PROMPTS)[number] | undefined {
  return FORM_PROMPTS.find((known) => known === prompt)
}

/** The person typed nothing, so a server that cannot be found is the app's mistake. */
function asErrorOfProvider(error: unknown, server: string): unknown {
  const isNotFound = error instanceof OAuthError && error.remedy === 'fix_input'
  if (!isNotFound) return error
  const message = `page.server is ${server}, which is no PDS or entryway. Give the provider's own.`
  return new OAuthError('config_invalid', message, { cause: error })
}

/** It only spares a second round, so it gives nothing for a server, a typo or an outage. */
async function recallScopes({ client, scopeMemory }: Backend, input: string): Promise<string[]> {
  const recall = async (signal: AbortSignal): Promise<string[]> => {
    const { did } = await client.identityResolver.resolve(input, { signal })
    return scopeMemory.of(did)
  }
  return (await withDeadline(RECALL, recall).catch(ignore)) ?? []
}

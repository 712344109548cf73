// The sign-in page, and its form.
import { OAuthError } from '../../../errors.js'
import { readForm } from '../http/form.js'
import { formatOf, redirect } from '../http/responses.js'
import { isAwayFromOrigin, isOpenedOnLocalhost, senderOf } from '../http/sender.js'
import { problemOf } from '../page/problems.js'
import { listScopes } from '../setup/app-scopes.js'
import type { Site } from '../setup/site.js'
import type { Intent } from './attempt.js'
import { beginSignIn, FORM_PROMPTS, promptOfForm } from './begin.js'
import type { Context, Route } from './context.js'
import { errorInQuery, failSignIn, refuseOtherSite } from './failures.js'
import { formFieldsOf, showSignIn } from './show-sign-in.js'

export const serveSignIn: Route = async (context, request, { searchParams: query }) => {
  const { site, page } = context
  if (isOpenedOnLocalhost(site, request)) return redirect('page', filledInPage(site, query))
  const code = errorInQuery(context, request, query)
  const backTo = code && query.get('backTo')
  return showSignIn(context, request, {
    ...formFieldsOf(intentOf(context, query)),
    prompt: promptOfForm(query.get('prompt')),
    error: code && problemOf(code, page.messages),
    backTo: backTo ? site.returnTo(backTo) : undefined,
  })
}

export const submitSignIn: Route = async (context, request) => {
  const { site, page, hooks } = context
  if (senderOf(site, request) === 'other site') return refuseOtherSite(context, formatOf(request))
  const form = await readForm(request)
  if (form instanceof Response) return form
  const { fields, format } = form
  if (isAwayFromOrigin(site, request)) return redirect(format, filledInPage(site, fields))

  const intent = intentOf(context, fields)
  const mistake = mistakeIn(context, fields)
  if (mistake) {
    hooks.report(new OAuthError('argument_invalid', mistake))
    const problem = problemOf('request_invalid', page.messages)
    return failSignIn(context, request, format, { problem, intent })
  }
  const input = fields.get('handle') ?? page.server ?? ''
  const prompt = promptOfForm(fields.get('prompt'))
  return beginSignIn(context, request, format, { input, intent, prompt })
}

/** All that a form can set. */
function intentOf({ site, scopes }: Context, fields: URLSearchParams): Intent {
  return {
    handle: fields.get('handle') ?? '',
    returnTo: site.returnToAfterSignIn(fields.get('returnTo')),
    signOutOthers: fields.has('signOutOthers'),
    scopes: scopes.optionalOf(listScopes(fields.getAll('scope'))),
  }
}

function mistakeIn({ scopes }: Context, fields: URLSearchParams): string | undefined {
  const quote = (text: string): string => JSON.stringify(text.slice(0, 200))
  const undeclared = scopes.findUndeclared(listScopes(fields.getAll('scope')))
  if (undeclared) return `A sign-in form asked for ${quote(undeclared)}. Add it to optionalScope.`
  const prompt = fields.get('prompt')
  if (!prompt || promptOfForm(prompt)) return undefined
  return `A sign-in form has the prompt ${quote(prompt)}. Use one of ${FORM_PROMPTS.join(', ')}.`
}

/** The form is not sent on: after a 307 it would look like another site's. */
function filledInPage(site: Site, fields: URLSearchParams): string {
  return site.urlOf('signIn', {
    handle: fields.get('handle'),
    returnTo: fields.get('returnTo'),
    scope: fields.getAll('scope').join(' '),
    prompt: fields.get('prompt'),
  })
}

// A sign-in that the app's own code begins.
import { OAuthError } from '../../../errors.js'
import { parseUrl } from '../../../util/encoding.js'
import { asRequest, type RequestLike } from '../http/headers.js'
import { type Format, formatOf, redirect } from '../http/responses.js'
import { isAwayFromOrigin, senderOf } from '../http/sender.js'
import { confirmPage } from '../page/sign-in-page.js'
import { listScopes } from '../setup/app-scopes.js'
import type { Site } from '../setup/site.js'
import type { Intent } from './attempt.js'
import { beginSignIn, promptOfForm } from './begin.js'
import type { Context } from './context.js'
import { refuseOtherSite } from './failures.js'
import { asUiLocales } from './locales.js'
import { formFieldsOf } from './show-sign-in.js'
import { checkIsRequest, checkSignInOptions, type SignInOptions } from './sign-in-options.js'

export async function signInFromApp(
  context: Context,
  source: RequestLike,
  options: SignInOptions,
): Promise<Response> {
  const { site, page, scopes } = context
  checkSignInOptions(options, scopes)
  checkIsRequest(source, options)
  if (options.handle === undefined && !page.server) {
    throw new OAuthError('argument_invalid', 'signIn() needs a handle, or the option page.server.')
  }
  const request = asRequest(source, site.urlOf('signIn'))
  const intent = intentOf(context, request, options)
  const format = formatOf(request)

  const mayBeUnasked = senderOf(site, request) === 'other site' || isEmbedded(request)
  if (mayBeUnasked) return refuseOrConfirm(context, request, format)
  if (isAwayFromOrigin(site, request)) return redirect(format, pageOnOrigin(site, intent, options))

  const input = options.handle ?? page.server ?? ''
  return beginSignIn(context, request, format, { input, intent, prompt: options.prompt })
}

/** A link could name a stranger's server, which approves at once. An invitation is a link too. */
async function refuseOrConfirm(
  context: Context,
  request: Request,
  format: Format,
): Promise<Response> {
  const isLink = format === 'page' && !request.headers.has('origin')
  if (!isLink) return refuseOtherSite(context, format)
  const response = await confirmPage(context.page)
  // So that the link's address becomes the page that began the sign-in.
  response.headers.set('referrer-policy', 'same-origin')
  return response
}

/** As an image or a frame, whose address a stranger may have put into the app's own page. */
function isEmbedded({ headers }: Request): boolean {
  return !['document', 'empty'].includes(headers.get('sec-fetch-dest') ?? 'empty')
}

/** Where the person can begin the same sign-in again. */
function pageOnOrigin(site: Site, intent: Intent, { prompt }: SignInOptions): string {
  if (intent.backTo) return site.origin + intent.backTo
  return site.urlOf('signIn', { ...formFieldsOf(intent), prompt: promptOfForm(prompt) })
}

function intentOf({ site, scopes }: Context, request: Request, options: SignInOptions): Intent {
  return {
    handle: options.handle ?? '',
    returnTo: site.returnToAfterSignIn(options.returnTo),
    signOutOthers: options.signOutOthers ?? false,
    scopes: scopes.optionalOf(listScopes(options.scope ?? [])),
    uiLocales: asUiLocales(options.ui_locales ?? ''),
    data: options.data,
    login: options.login === false ? false : undefined,
    backTo: canFormRepeat(options) ? undefined : referringPage(site, request),
  }
}

/** A DID is the app's choice of account, as for a further scope, and nothing to show in a field. */
function canFormRepeat({ data, login, handle }: SignInOptions): boolean {
  return data === undefined && login !== false && !handle?.startsWith('did:')
}

function referringPage(site: Site, request: Request): string {
  const url = parseUrl(request.headers.get('referer') ?? '')
  return site.returnToAfterSignIn(url && url.pathname + url.search)
}

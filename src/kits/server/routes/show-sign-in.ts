import { configError } from '../../../util/config-error.js'
import { withoutUnset } from '../../../util/encoding.js'
import { ignore } from '../../../util/waiting.js'
import { isResponse } from '../http/responses.js'
import { findSession } from '../logins/find-session.js'
import { type SignInView, signInPage } from '../page/sign-in-page.js'
import type { Intent } from './attempt.js'
import type { Context } from './context.js'

type FormFields = Partial<Pick<SignInView, 'handle' | 'returnTo' | 'scope' | 'backTo'>>

/** The built-in page, or the app's own. */
export async function showSignIn(
  context: Context,
  request: Request,
  given: Partial<SignInView>,
): Promise<Response> {
  const { site, page, ownSignInPage } = context
  // It only adds a link, which is not worth meeting the same outage again.
  const isOutage = (given.error?.status ?? 200) >= 500
  const isSignedIn = !isOutage && (await isBrowserSignedIn(context, request).catch(ignore))
  const view: SignInView = {
    appName: page.appName,
    handle: '',
    returnTo: site.home,
    ...withoutUnset(given),
    ...(isSignedIn && { isSignedIn }),
  }
  // Its usual words offer a checkbox, and this page has no form.
  if (view.backTo && view.error?.code === 'other_logins_unchecked') {
    view.error = { ...view.error, message: page.messages.unavailable }
  }
  const ownPage = await ownSignInPage?.(view, request)
  if (ownPage && !isResponse(ownPage)) throw configError('signInPage must return a Response.')
  return ownPage ?? signInPage(page, view)
}

export function formFieldsOf(intent: Intent | undefined): FormFields {
  if (!intent) return {}
  const { handle, returnTo, scopes, backTo } = intent
  return { handle, returnTo, scope: scopes?.join(' ') || undefined, backTo }
}

/** As `getSession()` tells it, or the app and the page would send the person back and forth. */
export async function isBrowserSignedIn(context: Context, request: Request): Promise<boolean> {
  const cookie = context.cookies.login(request)
  if (!cookie) return false
  return (await findSession(await context.backend(), cookie)) !== undefined
}

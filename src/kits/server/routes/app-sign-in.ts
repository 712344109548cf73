// A sign-in that the app's own code begins.
import type { AuthorizeOptions } from '../../../authorization/authorize.js'
import type { Scopes } from '../../../authorization/scopes.js'
import { OAuthError } from '../../../errors.js'
import { isObject, parseUrl, utf8 } from '../../../util/encoding.js'
import { asRequest, type RequestLike } from '../http/headers.js'
import { type Format, formatOf, redirect } from '../http/responses.js'
import { isOpenedOnLocalhost, senderOf } from '../http/sender.js'
import { confirmPage } from '../page/sign-in-page.js'
import { listScopes } from '../setup/app-scopes.js'
import type { Site } from '../setup/site.js'
import type { Wish } from './attempt.js'
import { beginSignIn, promptOfForm } from './begin.js'
import type { Context } from './context.js'
import { formFieldsOf, refuseOtherSite } from './failures.js'

export interface SignInOptions {
  /** A handle, a DID or a server's URL. Default: `page.server`. */
  handle?: string
  /** Scopes of `optionalScope`, to ask for besides the others. */
  scope?: Scopes
  /** Such as `create`, for a new account. */
  prompt?: AuthorizeOptions['prompt']
  /** The languages for the server's pages, such as `de en`. */
  ui_locales?: string
  /** Up to 4 KiB of JSON, for `onSignIn`. It is stored, and never sent to the browser. */
  data?: unknown
  /** A path on this site. */
  returnTo?: string
  /** With `false`, it only connects the account, and signs no browser in or out. */
  login?: boolean
  /** Ends the account's other logins. */
  signOutOthers?: boolean
}

const MAX_DATA_BYTES = 4096
const MAX_LOCALES = 100
const OPTION_TYPES: Record<keyof SignInOptions, 'string' | 'boolean' | undefined> = {
  handle: 'string',
  scope: undefined,
  prompt: undefined,
  ui_locales: 'string',
  data: undefined,
  returnTo: 'string',
  login: 'boolean',
  signOutOthers: 'boolean',
}

export async function signInFromApp(
  context: Context,
  source: RequestLike,
  options: SignInOptions,
): Promise<Response> {
  const { site, page } = context
  checkSignInOptions(options)
  const request = asRequest(source, site.urlOf('signIn'))
  const wish = wishOf(context, request, options)
  const format = formatOf(request)

  const sender = senderOf(site, request)
  if (sender === 'other site') return refuseOrConfirm(context, request, format)
  if (sender === 'alias' || isOpenedOnLocalhost(site, request)) {
    const fields = { ...formFieldsOf(wish), prompt: promptOfForm(options.prompt) }
    return redirect(format, wish.backTo ? site.origin + wish.backTo : site.urlOf('signIn', fields))
  }
  const input = options.handle ?? page.server ?? ''
  return beginSignIn(context, request, format, { input, wish, prompt: options.prompt })
}

/** A link could name a stranger's server, which approves at once. An invitation is a link too. */
async function refuseOrConfirm(
  context: Context,
  request: Request,
  format: Format,
): Promise<Response> {
  const isLink = format === 'page' && !request.headers.has('origin')
  return isLink ? confirmPage(context.page) : refuseOtherSite(context, format)
}

function wishOf({ site, scopes }: Context, request: Request, options: SignInOptions): Wish {
  const asked = listScopes(options.scope ?? [])
  const undeclared = scopes.findUndeclared(asked)
  if (undeclared) throw invalid(`scope has "${undeclared}". Add it to optionalScope`)
  const needsTheApp = options.data !== undefined || options.login === false
  return {
    handle: options.handle ?? '',
    returnTo: site.returnToAfterSignIn(options.returnTo),
    signOutOthers: options.signOutOthers ?? false,
    scopes: scopes.optionalOf(asked),
    uiLocales: options.ui_locales || undefined,
    data: options.data,
    login: options.login === false ? false : undefined,
    backTo: needsTheApp ? referringPage(site, request) : undefined,
  }
}

function referringPage(site: Site, request: Request): string {
  const url = parseUrl(request.headers.get('referer') ?? '')
  return site.returnToAfterSignIn(url && url.pathname + url.search)
}

function checkSignInOptions(options: SignInOptions): void {
  if (!isObject(options)) throw invalid('options must be an object')
  const types = new Map(Object.entries(OPTION_TYPES))
  for (const [name, value] of Object.entries(options)) {
    if (!types.has(name))
      throw invalid(`options are ${[...types.keys()].join(', ')}, not "${name}"`)
    const type = types.get(name)
    // `null` is what a missing field of a form or a query gives.
    const isSet = value !== undefined && value !== null
    if (type && isSet && typeof value !== type) throw invalid(`${name} must be a ${type}`)
  }
  const { ui_locales, data, login, signOutOthers }: SignInOptions = options
  if (ui_locales && ui_locales.length > MAX_LOCALES) throw invalid('ui_locales is too long')
  if (login === false && signOutOthers)
    throw invalid('login: false touches no login, so it cannot signOutOthers')
  if (data !== undefined) checkData(data)
}

function checkData(data: unknown): void {
  const json = jsonOf(data)
  if (json === undefined) throw invalid('data must be JSON')
  if (utf8(json).length > MAX_DATA_BYTES) throw invalid(`data is over ${MAX_DATA_BYTES} bytes`)
}

function jsonOf(data: unknown): string | undefined {
  try {
    return JSON.stringify(data)
  } catch {
    return undefined
  }
}

function invalid(problem: string): OAuthError {
  return new OAuthError('argument_invalid', `signIn()'s ${problem}.`)
}

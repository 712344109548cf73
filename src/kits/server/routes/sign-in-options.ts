import type { AuthorizeOptions } from '../../../authorization/authorize.js'
import type { Scopes } from '../../../authorization/scopes.js'
import { OAuthError } from '../../../errors.js'
import { isObject, utf8 } from '../../../util/encoding.js'
import { type AppScopes, listScopes } from '../setup/app-scopes.js'
import { FORM_PROMPTS } from './begin.js'

/** The second argument of `auth.signIn()`. */
export interface SignInOptions {
  /** A handle, a DID or a server's URL. Default: `page.server`, without which it is required. */
  handle?: string
  /** Scopes of `optionalScope`, to ask for besides the others. The person can refuse them. */
  scope?: Scopes
  /**
   * As in `client.authorize()`, except that `create`, for a new account, goes only to a server that
   * offers it.
   */
  prompt?: AuthorizeOptions['prompt']
  /**
   * The languages for the server's pages, such as `de-CH en` or an `Accept-Language` header. The
   * first ten count, and each is cut to its language and country.
   */
  ui_locales?: string
  /**
   * Up to 4 KiB of JSON, for `onSignIn`. It is kept with the pending sign-in, and never sent to the
   * browser. No form can set it.
   */
  data?: unknown
  /**
   * Where the person goes afterwards: a path on this site. The default, another site and the routes
   * of `paths` all become the app's first page.
   */
  returnTo?: string
  /**
   * With `false`, it only connects the account, as for background work, and signs no browser in or
   * out. It must still end in the browser that began it. Default `true`.
   */
  login?: boolean
  /** Ends the account's other logins. It cannot go with `login: false`. Default `false`. */
  signOutOthers?: boolean
}

type Rule = [isValid: (value: unknown) => boolean, expected: string]

const MAX_DATA_BYTES = 4096
const PROMPTS = [...FORM_PROMPTS, 'none']

const isText = (value: unknown): value is string => typeof value === 'string'
const isPrompt = (value: unknown): boolean => PROMPTS.some((known) => known === value)
const TEXT: Rule = [isText, 'a string']
const TEXTS: Rule = [(value) => [value].flat().every(isText), 'a string or a list of strings']
const BOOLEAN: Rule = [(value) => typeof value === 'boolean', 'a boolean']

const RULES: Record<keyof SignInOptions, Rule> = {
  handle: TEXT,
  scope: TEXTS,
  prompt: [(value) => [value].flat().every(isPrompt), `one of ${PROMPTS.join(', ')}, or a list`],
  ui_locales: TEXT,
  data: [isSmallJson, `JSON of ${MAX_DATA_BYTES} bytes at most`],
  returnTo: TEXT,
  login: BOOLEAN,
  signOutOthers: BOOLEAN,
}

export function checkSignInOptions(options: SignInOptions, scopes: AppScopes): void {
  if (!isObject(options)) throw invalid('options must be an object')
  for (const [name, value] of Object.entries(options)) checkOption(name, value)

  const { scope, login, signOutOthers }: SignInOptions = options
  const undeclared = scopes.findUndeclared(listScopes(scope ?? []))
  if (undeclared) throw invalid(`scope has "${undeclared}". Add it to optionalScope`)
  if (login === false && signOutOthers) {
    throw invalid('login: false touches no login, so it cannot signOutOthers')
  }
}

/** Options in the request's place would pass for its headers, and all be dropped. */
export function checkIsRequest(source: unknown, options: SignInOptions): void {
  if (!isObject(source) || 'headers' in source || Object.keys(options).length > 0) return
  const hasOptions = Object.keys(RULES).some((name) => name in source)
  if (hasOptions) throw invalid('first argument is the request, and its options come second')
}

function checkOption(name: string, value: unknown): void {
  const names = Object.keys(RULES)
  if (!names.includes(name)) throw invalid(`options are ${names.join(', ')}, not "${name}"`)
  // `null` is what a missing field of a form or a query gives.
  if (value === undefined || value === null) return
  const [isValid, expected] = RULES[name as keyof SignInOptions]
  if (!isValid(value)) throw invalid(`${name} must be ${expected}`)
}

function isSmallJson(data: unknown): boolean {
  try {
    const json: string | undefined = JSON.stringify(data)
    return json !== undefined && utf8(json).length <= MAX_DATA_BYTES
  } catch {
    return false
  }
}

function invalid(problem: string): OAuthError {
  return new OAuthError('argument_invalid', `signIn()'s ${problem}.`)
}

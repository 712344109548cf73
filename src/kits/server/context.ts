import type { Cookies } from './cookies.js'
import type { AuthOptions } from './options.js'
import { type SignInView, signInPage } from './page.js'
import { type Problem, problemOf } from './problems.js'
import type { Site } from './site.js'
import type { Backend } from './start.js'

/** What a route works with. */
export interface Context {
  site: Site
  cookies: Cookies
  options: AuthOptions
  backend(): Promise<Backend>
  report(error: unknown): undefined
}

export type Route = (context: Context, request: Request, url: URL) => Promise<Response>

export async function showSignIn(
  { site, options }: Context,
  request: Request,
  { handle = '', returnTo = '/', error }: Partial<SignInView>,
): Promise<Response> {
  const view = { appName: options.metadata?.client_name ?? site.host, handle, returnTo, error }
  const allowsHttp = site.isDevelopment || Boolean(options.allowHttp)
  return options.signInPage?.(view, request) ?? signInPage(view, allowsHttp)
}

const PERSONS_OWN_DOING = /^(input_|handle_|did_|server_not_found|state_|cancelled)/

/** Words an error for the person. Unless it was their own slip or choice, the app hears of it. */
export function explain({ report }: Context, error: unknown): Problem {
  const problem = problemOf(error)
  const isTheirOwn = problem.status < 500 && PERSONS_OWN_DOING.test(problem.code)
  if (!isTheirOwn) report(error)
  return problem
}

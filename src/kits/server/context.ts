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
  return (
    options.signInPage?.(view, request) ??
    signInPage(view, site.isDevelopment || !!options.allowHttp)
  )
}

/** Words an error for the person. Unless it was their own slip or choice, the app hears of it too. */
export function explain({ report }: Context, error: unknown): Problem {
  const problem = problemOf(error)
  if (
    problem.status >= 500 ||
    !/^(input_|handle_|did_|server_not_found|state_|cancelled)/.test(problem.code)
  ) {
    report(error)
  }
  return problem
}

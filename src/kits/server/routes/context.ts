import type { Cookies } from '../http/cookies.js'
import type { PageSettings } from '../page/settings.js'
import type { AppHooks } from '../setup/app-hooks.js'
import type { AppScopes } from '../setup/app-scopes.js'
import type { Backend } from '../setup/backend.js'
import type { AuthOptions } from '../setup/options.js'
import type { Site } from '../setup/site.js'

/** What a route works with. */
export interface Context {
  site: Site
  scopes: AppScopes
  hooks: AppHooks
  cookies: Cookies
  page: PageSettings
  ownSignInPage: AuthOptions['signInPage']
  backend(this: void): Promise<Backend>
}

export type Route = (context: Context, request: Request, url: URL) => Promise<Response>

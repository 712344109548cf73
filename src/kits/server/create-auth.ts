import { OAuthError } from '../../errors.js'
import { ignore } from '../../util/waiting.js'
import type { Auth } from './auth.js'
import { Cookies } from './http/cookies.js'
import { cookieSetterOf, userAgentOf } from './http/headers.js'
import { createLogin, endLogin, listLogins } from './logins/devices.js'
import { findSession } from './logins/find-session.js'
import { readSessionOptions } from './logins/session-options.js'
import { pageSettings } from './page/settings.js'
import { signInFromApp } from './routes/app-sign-in.js'
import type { Context } from './routes/context.js'
import { dispatch } from './routes/dispatch.js'
import { AppHooks } from './setup/app-hooks.js'
import { AppScopes } from './setup/app-scopes.js'
import { lazyBackend } from './setup/backend.js'
import { checkAuthOptions } from './setup/check-options.js'
import { buildMetadata } from './setup/client-metadata.js'
import type { AuthOptions } from './setup/options.js'
import { Site } from './setup/site.js'

/**
 * Sign-in for a server app: the page, the callback, cookies and sign-out. It does no I/O, so a
 * build can load it. Keys and stores are checked on first use.
 *
 * @example
 * ```ts
 * const auth = createAuth({
 *   origin: process.env.PUBLIC_URL ?? 'http://127.0.0.1:3000',
 *   stores: sqliteStores(new DatabaseSync('auth.db')),
 *   keys: [process.env.CLIENT_KEY],
 * })
 *
 * // Route /oauth/* and /oauth-client-metadata.json to this:
 * const response = await auth.handle(request)
 * ```
 */
export function createAuth(options: AuthOptions): Auth {
  const context = createContext(options)
  const { site, cookies, hooks, backend } = context

  return {
    origin: site.origin,
    paths: site.paths,
    async handle(request) {
      if (typeof request?.headers?.get !== 'function') {
        const message = 'handle() takes a Request. For node:http, use toNodeHandler(auth).'
        throw new OAuthError('argument_invalid', message)
      }
      return hooks.mustFinish(dispatch(context, request, new URL(request.url)))
    },
    async getSession(request, responseOrOptions) {
      const { response, refresh } = readSessionOptions(responseOrOptions)
      const setCookie = response && hooks.unfailing('Renewing the cookie', cookieSetterOf(response))
      const cookie = cookies.login(await request)
      if (!cookie) return undefined
      const resend = setCookie && ((): boolean => setCookie(cookies.setLogin(cookie)))
      const finding = backend().then((deps) => findSession(deps, cookie, { refresh, resend }))
      return hooks.mustFinish(finding)
    },
    async signIn(request, signInOptions = {}) {
      return hooks.mustFinish(signInFromApp(context, await request, signInOptions))
    },
    async listLogins(did, request) {
      const cookie = request && cookies.login(await request)
      return listLogins(await backend(), did, cookie)
    },
    async endLogin(did, id) {
      return hooks.mustFinish(endLogin(await backend(), did, id))
    },
    async createLogin(did, request) {
      const userAgent = request && userAgentOf(await request)
      const creating = createLogin(await backend(), did, userAgent)
      return cookies.setLogin(await hooks.mustFinish(creating))
    },
    get client() {
      const client = backend().then(({ client }) => client)
      client.catch(ignore)
      return client
    },
  }
}

function createContext(options: AuthOptions): Context {
  checkAuthOptions(options)
  const site = new Site(options.origin, options.paths)
  const scopes = new AppScopes(options.scope, options.optionalScope)
  const hooks = new AppHooks(options)
  const clientMetadata = buildMetadata(site, scopes, options)
  return {
    site,
    scopes,
    hooks,
    cookies: new Cookies(site),
    page: pageSettings(site, options),
    ownSignInPage: options.signInPage,
    backend: lazyBackend({ site, scopes, hooks, clientMetadata, options }),
  }
}

import type { OAuthClient } from '../../client/oauth-client.js'
import type { OAuthSession } from '../../session/oauth-session.js'
import type { Awaitable } from '../../util/key-value.js'
import type { RequestLike, ResponseLike } from './http/headers.js'
import type { LoginInfo } from './logins/devices.js'
import type { GetSessionOptions } from './logins/session-options.js'
import type { SignInOptions } from './routes/sign-in-options.js'
import type { AuthPaths } from './setup/paths.js'

/**
 * What `createAuth()` gives. Its functions work unbound, as in `export const GET = auth.handle`.
 */
export interface Auth {
  /**
   * Serves the routes of `paths`, and responds to any other with 404. It also takes a path with a
   * slash at its end, or without the base, so put a rate limit on every path that you route to it.
   */
  handle(this: void, request: Request): Promise<Response>
  /**
   * The session of the browser that sent the request, or `undefined` if nobody is signed in. It
   * refreshes a token that is due, and keeps the login alive.
   *
   * It also gives `undefined` if that refresh fails with `client_key_missing`, `client_id_mismatch`
   * or `refresh_refused`. Then `onError` hears of it, and nothing is deleted.
   *
   * @param responseOrOptions - With a response, the cookie is sent again from time to time.
   * @throws A retryable `OAuthError` in an outage: show "try again", and not the sign-in page. A
   * wrong setting or an unreadable session has the remedy `fix_config`.
   * @example
   * ```ts
   * export async function GET(request: Request): Promise<Response> {
   *   const session = await auth.getSession(request)
   *   if (!session) return Response.redirect(auth.origin + auth.paths.signIn, 303)
   *   return Response.json({ did: session.did })
   * }
   * ```
   */
  getSession(
    this: void,
    request: Awaitable<RequestLike>,
    responseOrOptions?: ResponseLike | GetSessionOptions,
  ): Promise<OAuthSession | undefined>
  /**
   * Begins a sign-in from a route of the app's own. Send the response as it is: it holds the
   * redirect and its cookie, or says why the sign-in could not begin. A request from another site
   * gets status 403, with a "Continue" button if it is a link.
   *
   * Take the handle from a `POST`, never from a link's query: a stranger's server approves at once.
   * The button is no defence there, as a link that the app's own page shows gets none.
   *
   * @throws `argument_invalid` for a wrong or unknown option.
   * @example
   * ```ts
   * export async function POST(request: Request): Promise<Response> {
   *   const form = await request.formData()
   *   return auth.signIn(request, { handle: String(form.get('handle')), returnTo: '/inbox' })
   * }
   * ```
   */
  signIn(this: void, request: Awaitable<RequestLike>, options?: SignInOptions): Promise<Response>
  /**
   * The account's signed-in browsers, the last used first. An account keeps 20 logins at most.
   *
   * @param request - Tells which of them is `current`.
   * @example
   * ```ts
   * for (const login of await auth.listLogins(session.did, request)) {
   *   if (!login.current) await auth.endLogin(session.did, login.id)
   * }
   * ```
   */
  listLogins(this: void, did: string, request?: Awaitable<RequestLike>): Promise<LoginInfo[]>
  /**
   * Signs one browser of `listLogins()` out. False if the account has no such login. Ending the
   * last one revokes the grant, unless `revokeOnSignOut` is false. Take `did` from the session,
   * never from a form.
   */
  endLogin(this: void, did: string, id: string): Promise<boolean>
  /**
   * Signs a browser in to a stored session, for an app that moves over from cookies of its own.
   * Gives the value of a `Set-Cookie` header. It checks nobody and does not run `onSignIn`, so call
   * it only for a person whom your old cookie proves, and only once.
   *
   * @throws As `client.restore()` does, with the remedy `sign_in`, if the account has no session.
   */
  createLogin(this: void, did: string, request?: Awaitable<RequestLike>): Promise<string>
  /**
   * For work without a browser: `(await auth.client).restore(did)`. Do not begin a sign-in with its
   * `authorize()`, as the callback route could not tell that sign-in's browser.
   */
  readonly client: Promise<OAuthClient>
  /** The app's origin, without its path, and with `localhost` as `127.0.0.1`. */
  readonly origin: string
  /** The whole path of each route, with the base in front, for links and forms. */
  readonly paths: Readonly<AuthPaths>
}

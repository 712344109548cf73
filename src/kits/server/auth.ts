import type { OAuthClient } from '../../client/oauth-client.js'
import type { OAuthSession } from '../../session/oauth-session.js'
import type { Awaitable } from '../../util/key-value.js'
import type { RequestLike, ResponseLike } from './http/headers.js'
import type { LoginInfo } from './logins/devices.js'
import type { GetSessionOptions } from './logins/session-options.js'
import type { SignInOptions } from './routes/sign-in-options.js'
import type { AuthPaths } from './setup/paths.js'

/** Its functions work unbound, as in `export const GET = auth.handle`. */
export interface Auth {
  /** Answers the sign-in routes, and any other with 404. */
  handle(this: void, request: Request): Promise<Response>
  /**
   * The session of the browser that sent the request, or `undefined` for nobody. An outage throws a
   * retryable error. With `response`, the cookie is sent again from time to time.
   *
   * @example
   * const session = await auth.getSession(request)
   * // In a route that calls the PDS with a deadline of its own:
   * const session = await auth.getSession(request, { refresh: false })
   */
  getSession(
    this: void,
    request: Awaitable<RequestLike>,
    responseOrOptions?: ResponseLike | GetSessionOptions,
  ): Promise<OAuthSession | undefined>
  /**
   * Begins a sign-in from a route of the app's own. Send the response as it is: it holds the
   * redirect and its cookie, or says why the sign-in could not begin.
   *
   * @example
   * return auth.signIn(request, { handle: session.did, scope: 'repo:app.bsky.feed.post' })
   */
  signIn(this: void, request: Awaitable<RequestLike>, options?: SignInOptions): Promise<Response>
  /** The account's signed-in browsers, the last used first. `request` tells which is `current`. */
  listLogins(this: void, did: string, request?: Awaitable<RequestLike>): Promise<LoginInfo[]>
  /** Signs one browser of `listLogins()` out. False if the account has no such login. */
  endLogin(this: void, did: string, id: string): Promise<boolean>
  /**
   * Signs a browser in to a stored session without asking anybody, for an app that moves over from
   * cookies of its own. Gives the value of a `Set-Cookie` header.
   */
  createLogin(this: void, did: string, request?: Awaitable<RequestLike>): Promise<string>
  /** For work without a browser. */
  readonly client: Promise<OAuthClient>
  /** The app's origin, without its path, and with `localhost` as `127.0.0.1`. */
  readonly origin: string
  /** The whole path of each route, for links and forms. */
  readonly paths: Readonly<AuthPaths>
}

import type { OAuthClient } from '../../client/oauth-client.js'
import { OAuthError } from '../../errors.js'
import type { OAuthSession } from '../../session/oauth-session.js'
import { asOAuthError, safeCause } from '../../util/guards/safe-cause.js'
import type { Awaitable } from '../../util/key-value.js'
import { SingleFlight } from '../../util/task.js'
import { ignore } from '../../util/waiting.js'
import { findSession } from './browsers.js'
import { buildMetadata } from './client-metadata.js'
import type { Context } from './context.js'
import { Cookies } from './cookies.js'
import { cookieSetterOf, type RequestLike, type ResponseLike } from './headers.js'
import { type AuthOptions, checkAuthOptions } from './options.js'
import { dispatch } from './routes.js'
import { Site } from './site.js'
import { type Backend, start } from './start.js'

/** Its functions work unbound, as in `export const GET = auth.handle`. */
export interface Auth {
  /** Answers the sign-in routes, and any other with 404. */
  handle(this: void, request: Request): Promise<Response>
  /**
   * The session of the browser that sent the request, or `undefined` for nobody. An outage throws a
   * retryable error. With `response`, the cookie is sent again from time to time.
   */
  getSession(
    this: void,
    request: Awaitable<RequestLike>,
    response?: ResponseLike,
  ): Promise<OAuthSession | undefined>
  /** For work without a browser. */
  readonly client: Promise<OAuthClient>
  /** The app's origin, with `localhost` as `127.0.0.1`. */
  readonly origin: string
}

/** Sign-in for a server app. It does no I/O until it is used. */
export function createAuth(options: AuthOptions): Auth {
  checkAuthOptions(options)
  const site = new Site(options.origin)
  const clientMetadata = buildMetadata(site, options)
  const cookies = new Cookies(site)
  const report = reporter(options)
  const waitUntil = options.waitUntil && unfailing('waitUntil()', options.waitUntil, report)
  // A database that is away during a build must not end the process. The first use gets the error.
  if (options.stores instanceof Promise) options.stores.catch(ignore)

  // The result is kept, and not its promise: a failure is tried again, and workerd ties a promise
  // to one request.
  let started: Backend | undefined
  const starting = new SingleFlight<Backend>()
  const startOnce = async (): Promise<Backend> => {
    started ??= await start(site, clientMetadata, { ...options, waitUntil }, report)
    return started
  }
  const backend = async (): Promise<Backend> => started ?? starting.run(startOnce)
  const context: Context = { site, cookies, options, backend, report }
  const finishing = <T>(work: Promise<T>): Promise<T> => {
    waitUntil?.(work.catch(ignore))
    return work
  }

  return {
    origin: site.origin,
    async handle(request) {
      if (typeof request?.headers?.get !== 'function') {
        const message = 'handle() takes a Request. For node:http, use toNodeHandler(auth).'
        throw new OAuthError('argument_invalid', message)
      }
      return finishing(dispatch(context, request, new URL(request.url)))
    },
    async getSession(request, response) {
      const setCookie =
        response && unfailing('Renewing the cookie', cookieSetterOf(response), report)
      const cookie = cookies.login(await request)
      if (!cookie) return undefined
      const resend = setCookie && ((): boolean => setCookie(cookies.setLogin(cookie)))
      return finishing(backend().then((parts) => findSession(parts, cookie, resend)))
    },
    get client() {
      const client = backend().then(({ client }) => client)
      client.catch(ignore)
      return client
    },
  }
}

/**
 * For what a session can do without: headers may be sent already, and `waitUntil()` may work within
 * a request only.
 */
function unfailing<T>(
  step: string,
  call: (value: T) => void,
  report: Backend['report'],
): (value: T) => boolean {
  return (value) => {
    try {
      call(value)
      return true
    } catch (thrown) {
      // It may quote the cookie.
      const cause = safeCause(thrown)
      const message = `${step} failed. The session is not affected.`
      report(new OAuthError('hook_failed', message, { cause }))
      return false
    }
  }
}

/** The page shows plain words only, so the cause goes to `onError`, or else to the console. */
function reporter({ onError }: AuthOptions): Backend['report'] {
  return (cause) => {
    const error = asOAuthError(cause, 'runtime_failed', 'An unexpected fault occurred.')
    if (onError) (async () => onError(error))().catch(ignore)
    else console.warn('atproto-oauth-core:', error)
  }
}

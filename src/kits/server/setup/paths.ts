import { configError } from '../../../util/config-error.js'
import { parseUrl } from '../../../util/encoding.js'
import { checkOptionNames } from '../../../util/option-names.js'
import { warnOnce } from './warn-once.js'

/** Where the routes are. Each is a path of its own, without a query. */
export interface AuthPaths {
  /**
   * Serves the client metadata. Its URL is the `client_id`, so after a change everybody has to sign
   * in again. Default `/oauth-client-metadata.json`.
   */
  metadata: string
  /**
   * `GET` shows the sign-in page. `POST` takes a form or JSON with `handle`, `returnTo`, `scope`,
   * `prompt` and `signOutOthers`, and redirects to the account's server. Default `/oauth/sign-in`.
   */
  signIn: string
  /** The redirect URI. It sets the cookie, and leads to `returnTo`. Default `/oauth/callback`. */
  callback: string
  /**
   * `GET` shows a page with the buttons. `POST` signs this browser out, or with the field
   * `everywhere` all of the account's. It also takes `returnTo`, and `did`, the account that your
   * page shows. Default `/oauth/sign-out`.
   */
  signOut: string
}

export type RouteName = keyof AuthPaths

export const DEFAULT_PATHS: Readonly<AuthPaths> = {
  metadata: '/oauth-client-metadata.json',
  signIn: '/oauth/sign-in',
  callback: '/oauth/callback',
  signOut: '/oauth/sign-out',
}

export const ROUTE_NAMES = Object.keys(DEFAULT_PATHS) as RouteName[]

/** The whole path of each route. */
export function buildPaths(base: string, given: Partial<AuthPaths> = {}): Readonly<AuthPaths> {
  checkOptionNames(given, ROUTE_NAMES)
  const paths = { ...DEFAULT_PATHS }
  for (const name of ROUTE_NAMES) {
    const path = given[name] ?? DEFAULT_PATHS[name]
    if (!isPlainPath(path)) {
      const advice = `must be a path such as ${DEFAULT_PATHS[name]}, without a query`
      throw configError(`paths.${name} ${advice}. It is ${JSON.stringify(path)}.`)
    }
    paths[name] = base + path
    const repeatsBase = base !== '' && given[name]?.startsWith(`${base}/`)
    if (repeatsBase) warnOnce(`paths.${name} lies under the base, so that route is ${paths[name]}.`)
  }
  const distinct = new Set(Object.values(paths).map(withoutTrailingSlash))
  if (distinct.size < ROUTE_NAMES.length) throw configError('Two routes in paths are the same.')
  return Object.freeze(paths)
}

export function withoutTrailingSlash(path: string): string {
  return path.replace(/\/$/, '')
}

/** One that a browser sends as it is written. */
function isPlainPath(path: unknown): boolean {
  if (typeof path !== 'string' || !/^\/[^/]/.test(path)) return false
  return parseUrl(path, 'https://app.example.com')?.pathname === path
}

import { parseUrl } from '../../../util/encoding.js'
import { isLoopback, parseOrigin } from './origin.js'
import {
  type AuthPaths,
  buildPaths,
  ROUTE_NAMES,
  type RouteName,
  withoutTrailingSlash,
} from './paths.js'

const MAX_RETURN_TO = 2048

/** The app's address, which comes from its options and never from a request. */
export class Site {
  readonly origin: string
  readonly host: string
  readonly port: string
  /** The path of the app, such as `/notes`, or empty. */
  readonly base: string
  /** The path of the app's first page. */
  readonly home: string
  readonly paths: Readonly<AuthPaths>
  readonly isDevelopment: boolean

  constructor(origin: string | URL, paths: Partial<AuthPaths> | undefined) {
    const url = parseOrigin(origin)
    this.origin = url.origin
    this.host = url.host
    this.port = url.port
    this.base = withoutTrailingSlash(url.pathname)
    this.home = `${this.base}/`
    this.paths = buildPaths(this.base, paths)
    this.isDevelopment = isLoopback(url)
  }

  /** Frameworks add a slash to a path, or take the base off it, before they call a route. */
  routeAt(pathname: string): RouteName | undefined {
    const find = (path: string): RouteName | undefined =>
      ROUTE_NAMES.find((name) => withoutTrailingSlash(this.paths[name]) === path)
    const path = withoutTrailingSlash(pathname)
    return find(path) ?? find(this.base + path)
  }

  /** The path of a page of this app, with the base, or the first page for anything else. */
  returnTo(input: string | null | undefined): string {
    const url = parseUrl(input || this.home, this.origin)
    // As a link, "//host" leads away. A blob: URL has our origin too, and no such path.
    if (url?.origin !== this.origin || !/^\/(?!\/)/.test(url.pathname)) return this.home
    const isUnderBase = `${url.pathname}/`.startsWith(this.home)
    const path = (isUnderBase ? '' : this.base) + url.pathname + url.search + url.hash
    return path.length <= MAX_RETURN_TO ? path : this.home
  }

  /** Nobody who has just signed in wants the sign-in page again. */
  returnToAfterSignIn(input: string | null | undefined): string {
    const path = this.returnTo(input)
    const route = this.routeAt(new URL(path, this.origin).pathname)
    return route ? this.home : path
  }

  /** The URL of one of the routes. Fields without a value are left out. */
  urlOf(route: RouteName, fields: Record<string, string | null | undefined> = {}): string {
    const url = new URL(this.paths[route], this.origin)
    for (const [name, value] of Object.entries(fields)) {
      if (value) url.searchParams.set(name, value)
    }
    return url.href
  }
}

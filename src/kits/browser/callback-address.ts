// The server's response in the page's address. A router may get to the address before we do.
import { parseUrl } from '../../util/encoding.js'

export interface Callback {
  params: URLSearchParams
  /** The address that it came to, without the fragment. */
  page: string
  /** It was found in the browser's record of the load, and not in the present address. */
  isRemembered?: boolean
}

export interface DroppedCallback extends Callback {
  wasShown: boolean
  /** A router had copied it, and so may put it back. */
  wasCopied: boolean
}

const AS_SENT = /^#(\w+=.*)/
// A hash router takes the response for a path, and puts its own prefix before it.
const AS_ROUTE = /^#!?\/(\w+=.*)/

/** The server's response, if this page was opened with one. */
export function findCallback(): Callback | undefined {
  return asSent(location.href) ?? asLoaded() ?? asRoute(location.href)
}

/** Whether the address or the history entry holds the response, in whatever form. */
export function isInHistoryEntry({ params }: Callback): boolean {
  // Routers escape the other parameters in many ways. Our `state` has nothing to escape.
  const state = params.get('state')
  const kept: unknown[] = [location.href, ...Object.values(history.state ?? {})]
  return kept.some((value) => state && typeof value === 'string' && value.includes(state))
}

/** Takes the response out of the address and the history entry. */
export function dropCallback(callback: Callback): DroppedCallback {
  const wasShown = isInHistoryEntry(callback)
  if (asSent(location.href)) history.replaceState(history.state, '', withoutFragment(location.href))
  const wasCopied = isInHistoryEntry(callback)
  if (wasCopied) history.replaceState(null, '', callback.page)
  return { ...callback, wasShown, wasCopied }
}

export function withoutFragment(url: string): string {
  return url.replace(/#.*/, '')
}

function asSent(url: string): Callback | undefined {
  return parseCallback(url, AS_SENT)
}

/** The browser remembers the address that it loaded, even after a router's redirect. */
function asLoaded(): Callback | undefined {
  const [load] = performance.getEntriesByType?.('navigation') ?? []
  const callback = load && withIssuer(asSent(load.name))
  return callback && { ...callback, isRemembered: true }
}

function asRoute(url: string): Callback | undefined {
  return withIssuer(parseCallback(url, AS_ROUTE))
}

/** Every atproto server names itself, which an app's own `#/state=CA&code=5` does not. */
function withIssuer(callback: Callback | undefined): Callback | undefined {
  return callback?.params.has('iss') ? callback : undefined
}

function parseCallback(url: string, form: RegExp): Callback | undefined {
  const params = new URLSearchParams(parseUrl(url)?.hash.match(form)?.[1])
  const isResponse = params.has('state') && (params.has('code') || params.has('error'))
  return isResponse ? { params, page: withoutFragment(url) } : undefined
}

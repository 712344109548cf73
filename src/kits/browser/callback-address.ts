// The server's response in the page's address. A router may get to the address before we do.
import { parseUrl } from '../../util/encoding.js'

export interface Callback {
  params: URLSearchParams
  /** The address that it came to, without the fragment. */
  page: string
}

export interface DroppedCallback extends Callback {
  /** A router had copied it, and so may put it back. */
  wasCopied: boolean
}

const AS_SENT = /^#(\w+=.*)/
// A hash router takes the response for a path, and puts its own prefix before it.
const AS_ROUTE = /^#!?\/(\w+=.*)/

// The browser's record of the load cannot be erased, and the app may make a second `BrowserAuth`.
let isLoadSpent = false

/** The server's response, if this page was opened with one. */
export function findCallback(): Callback | undefined {
  return asSent(location.href) ?? asLoaded() ?? asRoute(location.href)
}

/** Whether the address or the history entry holds the response, in whatever form. */
export function isInHistoryEntry({ params }: Callback): boolean {
  // Routers escape the other parameters in many ways. Our `state` has nothing to escape.
  const state = params.get('state')
  return Boolean(state && holdsText([location.href, history.state], state))
}

/** At any depth, as a login guard keeps the route that it came from. `seen` ends a circle. */
function holdsText(value: unknown, text: string, seen = new Set<unknown>()): boolean {
  if (typeof value === 'string') return value.includes(text)
  if (typeof value !== 'object' || value === null || seen.has(value)) return false
  seen.add(value)
  return Object.values(value).some((member) => holdsText(member, text, seen))
}

/** Takes the response out of the address and the history entry. */
export function dropCallback(callback: Callback): DroppedCallback {
  isLoadSpent = true
  if (asSent(location.href)) history.replaceState(history.state, '', withoutFragment(location.href))
  const wasCopied = isInHistoryEntry(callback)
  if (wasCopied) history.replaceState(null, '', callback.page)
  return { ...callback, wasCopied }
}

export function withoutFragment(url: string): string {
  return url.replace(/#.*/, '')
}

function asSent(url: string): Callback | undefined {
  return parseCallback(url, AS_SENT)
}

/** The browser remembers the address that it loaded, even after a router's redirect. */
function asLoaded(): Callback | undefined {
  if (isLoadSpent) return undefined
  const [load] = performance.getEntriesByType?.('navigation') ?? []
  return load && withIssuer(asSent(load.name))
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

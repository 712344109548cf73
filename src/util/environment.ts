// The two facts about the host that change what we do. Both are read on use, never at import.

/** True on Cloudflare Workers and other hosts built on workerd. */
export function isWorkerd(): boolean {
  return 'WebSocketPair' in globalThis
}

/** The app's own origin in a browser, where CORS hides headers and `fetch` has a cache. */
export function pageOrigin(): string | undefined {
  const origin = (globalThis as { location?: { origin?: string } }).location?.origin
  return origin?.startsWith('http') ? origin : undefined
}

/** Exact, except that a loopback redirect may use any port (RFC 8252 §7.3). */
export function isRegisteredRedirect(uri: string, registered: readonly string[]): boolean {
  return registered.some((candidate) => withoutLoopbackPort(candidate) === withoutLoopbackPort(uri))
}

function withoutLoopbackPort(uri: string): string {
  return uri.replace(/^(http:\/\/(?:127\.0\.0\.1|\[::1\]))(?::\d+)?(?:\/|$)/, '$1/')
}

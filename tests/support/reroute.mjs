// Plain JavaScript, as the command line's process loads it too.

/**
 * Sends a request for a made-up name to a server on loopback, which finds the URL in its path. `routes` gives the
 * server's origin for each host name, and for `*`.
 */
export function reroute(realFetch, routes, input, init) {
  const { url, headers, redirect } = new Request(input, init)
  const origin = routes[new URL(url).hostname] ?? routes['*']
  if (!origin || new URL(origin).hostname !== '127.0.0.1') throw new Error(`${url} has no route on loopback`)
  if (redirect === 'follow') throw new Error('A redirect that is followed could leave loopback')
  const signal = init?.signal ?? input.signal
  return realFetch(`${origin}/${encodeURIComponent(url)}`, { headers, redirect, signal })
}

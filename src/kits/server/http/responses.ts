import type { Problem } from '../page/problems.js'

// Without a referrer at all, browsers would send the page's form with the origin "null".
export const PRIVATE = {
  'cache-control': 'no-store',
  'referrer-policy': 'strict-origin',
  'x-content-type-options': 'nosniff',
}

/** A script cannot follow a redirect to another site, or show a page. */
export type Format = 'page' | 'json' | 'htmx'

export function formatOf({ headers }: Request, hasSentJson = isJsonBody(headers)): Format {
  if (headers.get('hx-request') === 'true') return 'htmx'
  const accepted = headers.get('accept') ?? ''
  if (accepted.includes('text/html')) return 'page'
  return hasSentJson || accepted.includes('application/json') ? 'json' : 'page'
}

export function isJsonBody(headers: Headers): boolean {
  return headers.get('content-type')?.includes('json') ?? false
}

/** Not `Response.redirect()`, whose headers neither we nor a framework could add to. */
export function redirect(format: Format, url: string, cookies: string[] = []): Response {
  const headers = new Headers(PRIVATE)
  for (const line of cookies) headers.append('set-cookie', line)
  if (format === 'json') return Response.json({ url }, { headers })
  headers.set(format === 'htmx' ? 'hx-redirect' : 'location', url)
  return new Response(null, { status: format === 'htmx' ? 200 : 303, headers })
}

/** For what no page of the app would send, and for scripts. */
export function refusal(format: Format, { status, code, message }: Problem): Response {
  if (format !== 'json') return plainText(status, message)
  return Response.json({ error: code, message }, { status, headers: PRIVATE })
}

/** Not `instanceof`: some frameworks replace the global class. */
export function isResponse(value: unknown): value is Response {
  return typeof (value as Partial<Response> | undefined)?.arrayBuffer === 'function'
}

export function notFound(): Response {
  return plainText(404, 'Not found.')
}

export function plainText(
  status: number,
  text: string,
  headers?: Record<string, string>,
): Response {
  const allHeaders = { ...PRIVATE, 'content-type': 'text/plain; charset=utf-8', ...headers }
  return new Response(text, { status, headers: allHeaders })
}

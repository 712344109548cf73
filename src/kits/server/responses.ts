// Without a referrer at all, browsers would send the page's form with the origin "null".
export const PRIVATE = {
  'cache-control': 'no-store',
  'referrer-policy': 'strict-origin',
  'x-content-type-options': 'nosniff',
}

/** Not `Response.redirect()`, whose headers neither we nor a framework could add to. */
export function redirect(location: string, cookies: string[] = []): Response {
  const headers = new Headers({ ...PRIVATE, location })
  for (const line of cookies) headers.append('set-cookie', line)
  return new Response(null, { status: 303, headers })
}

export function plainText(
  status: number,
  text: string,
  headers?: Record<string, string>,
): Response {
  const allHeaders = { ...PRIVATE, 'content-type': 'text/plain; charset=utf-8', ...headers }
  return new Response(text, { status, headers: allHeaders })
}

// A person at the PDS's sign-in page, without a browser.
import { once } from 'node:events'
import { request } from 'node:http'
import { text } from 'node:stream/consumers'

export interface Person {
  handle: string
  password: string
  /** Grants less than was asked for. */
  scope?: string
  deny?: boolean
  /** With the same `cookies` over several calls, acts as one browser that stays signed in. */
  remember?: boolean
  cookies?: Map<string, string>
}

interface Page {
  location?: string
  body: string
}

/**
 * Signs in and consents through the API that the PDS's own page uses. Resolves to the callback parameters
 * for any response mode.
 */
export async function approve(authorizeUrl: string | URL, person: Person): Promise<URLSearchParams> {
  const { handle, password, scope, deny, remember = false, cookies = new Map() } = person
  const page = new URL(authorizeUrl)

  // node:http, since fetch() overwrites Sec-Fetch-Mode and the PDS requires "navigate" for pages.
  async function send(url: URL, headers: Record<string, string>, body?: string): Promise<Page> {
    if (cookies.size) headers.cookie = [...cookies].map((pair) => pair.join('=')).join('; ')
    const req = request(url, { method: body ? 'POST' : 'GET', headers: { 'user-agent': 'tests', ...headers } })
    const [res] = await once(req.end(body), 'response')
    for (const line of res.headers['set-cookie'] ?? []) cookies.set(...line.match(/^([^=]+)=([^;]*)/).slice(1))
    const result = { location: res.headers.location, body: await text(res) }
    if (res.statusCode >= 400) {
      const detail = result.body.match(/error_description.{0,200}/)?.[0] ?? result.body.slice(0, 300)
      throw new Error(`${url.pathname}: ${res.statusCode} ${detail}`)
    }
    return result
  }
  const navigate = (url: URL, headers: Record<string, string>) =>
    send(url, { accept: 'text/html', 'sec-fetch-mode': 'navigate', 'sec-fetch-dest': 'document', ...headers })
  async function api(endpoint: string, input: object, bearer?: string) {
    const headers = {
      accept: 'application/json',
      'content-type': 'application/json',
      origin: page.origin,
      referer: page.href,
      'sec-fetch-mode': 'same-origin',
      'sec-fetch-site': 'same-origin',
      'x-csrf-token': cookies.get('csrf-token'),
      ...(bearer && { authorization: `Bearer ${bearer}` }),
    }
    const res = await send(new URL(`/@atproto/oauth-provider/~api/${endpoint}`, page), headers, JSON.stringify(input))
    return JSON.parse(res.body)
  }

  const immediate = callbackParams(await navigate(page, { 'sec-fetch-site': 'cross-site' }))
  if (immediate) return immediate // prompt=none, or an error sent back to the client

  let outcome: { url: string }
  if (deny) {
    outcome = await api('reject', {})
  } else {
    const { account, ephemeralToken } = await api('sign-in', { locale: 'en', username: handle, password, remember })
    // PDS 0.4 calls it `sub`.
    const who = account.did ? { did: account.did } : { sub: account.sub }
    outcome = await api('consent', { ...who, scope }, ephemeralToken)
  }
  const params = callbackParams(
    await navigate(new URL(outcome.url), { 'sec-fetch-site': 'same-origin', referer: page.href }),
  )
  if (!params) throw new Error('The PDS did not redirect to the client')
  return params
}

export function callbackParams({ location, body }: Page): URLSearchParams | undefined {
  if (location) {
    const url = new URL(location)
    return new URLSearchParams(url.hash ? url.hash.slice(1) : url.search)
  }
  const fields = [...body.matchAll(/<input type="hidden" name="([^"]*)" value="([^"]*)"/g)] // form_post
  return fields.length ? new URLSearchParams(fields.map(([, name, value]) => [name, unescapeHtml(value)])) : undefined
}

const ENTITIES: Record<string, string> = { lt: '<', gt: '>', quot: '"', apos: "'", amp: '&' }

function unescapeHtml(html: string): string {
  return html.replace(
    /&(lt|gt|quot|apos|amp|#\d+);/g,
    (_, name) => ENTITIES[name] ?? String.fromCharCode(name.slice(1)),
  )
}

import { approve } from '../../support/approve.ts'
import type { Account } from '../../support/local-network.ts'

/** One browser's cookies, for an app whose public `origin` is served at `url`. Follows no redirect. */
export function createVisitor(url: string, origin: string) {
  const cookies = new Map<string, string>()

  async function send(path: string, init: RequestInit & { headers?: object } = {}) {
    const cookie = [...cookies].map((pair) => pair.join('=')).join('; ')
    const response = await fetch(url + path, { ...init, headers: { cookie, ...init.headers }, redirect: 'manual' })
    for (const line of response.headers.getSetCookie()) {
      const [, name, value] = line.match(/^([^=]+)=([^;]*)/)!
      if (line.includes('Max-Age=0')) cookies.delete(name)
      else cookies.set(name, value)
    }
    return { status: response.status, headers: response.headers, text: await response.text() }
  }

  const post = (path: string, form: Record<string, string> = {}, from = origin) =>
    send(path, { method: 'POST', headers: { origin: from }, body: new URLSearchParams(form) })

  /** Gives the path that the PDS sends the browser back to. */
  async function begin(user: Account): Promise<string> {
    const { headers } = await post('/sign-in', { handle: user.handle })
    return `/callback?${await approve(headers.get('location')!, user)}`
  }

  return { cookies, get: send, post, begin, signIn: async (user: Account) => send(await begin(user)) }
}

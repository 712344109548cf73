import { approve, type Person } from '../../support/approve.ts'

/** One browser's cookies, for an app whose public `origin` is served at `url`. Follows no redirect. */
export function createVisitor(url: string, origin = url) {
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

  async function signIn(person: Person) {
    const { status, headers, text } = await post('/oauth/sign-in', { handle: person.handle })
    if (status !== 303) throw new Error(`The sign-in form answered ${status}: ${text}`)
    return send(`/oauth/callback?${await approve(headers.get('location')!, person)}`)
  }

  return { cookies, get: send, post, signIn }
}

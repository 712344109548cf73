import { approve, type Person } from '../../../../demo/approve.ts'

type Answer = { status: number; headers: Headers; text: string }

/** One browser's cookies, for an app whose public `origin` is served at `url`. Follows only a 308. */
export function createVisitor(url: string, origin = url) {
  const cookies = new Map<string, string>()

  async function send(path: string, init: RequestInit & { headers?: object } = {}, root = url): Promise<Answer> {
    const cookie = [...cookies].map((pair) => pair.join('=')).join('; ')
    const response = await fetch(root + path, { ...init, headers: { cookie, ...init.headers }, redirect: 'manual' })
    if (response.status === 308) return send(response.headers.get('location')!, init, new URL(url).origin)
    for (const line of response.headers.getSetCookie()) {
      const [, name, value] = line.match(/^([^=]+)=([^;]*)/)!
      if (line.includes('Max-Age=0')) cookies.delete(name)
      else cookies.set(name, value)
    }
    return { status: response.status, headers: response.headers, text: await response.text() }
  }

  const post = (path: string, form: Record<string, string> = {}, from = origin) => {
    const headers = { origin: from, 'sec-fetch-site': from === origin ? 'same-origin' : 'cross-site' }
    return send(path, { method: 'POST', headers, body: new URLSearchParams(form) })
  }

  async function signIn(person: Person, fields = {}) {
    const { status, headers, text } = await post('/oauth/sign-in', { handle: person.handle, ...fields })
    if (status !== 303) throw new Error(`The sign-in form answered ${status}: ${text}`)
    return send(`/oauth/callback?${await approve(headers.get('location')!, person)}`)
  }

  return { cookies, get: send, post, signIn }
}

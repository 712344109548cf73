import type { Auth } from 'atproto-oauth-core/server'
import { approve, type Person } from '../../demo/approve.ts'

type App = Pick<Auth, 'handle' | 'origin'> & Partial<Auth>

/** One browser's cookies. It follows no redirect. `on()` is the same browser at another instance of the app. */
export function visit(auth: App, cookies = new Map<string, string>()) {
  // Version 0.2.0 has no `paths`.
  const paths = auth.paths ?? { signIn: '/oauth/sign-in', callback: '/oauth/callback', signOut: '/oauth/sign-out' }
  const headers = () => ({ cookie: [...cookies].map((pair) => pair.join('=')).join('; ') })

  async function send(path: string, init: RequestInit = {}) {
    const request = new Request(auth.origin + path, { ...init, headers: { ...headers(), ...init.headers } })
    return receive(await auth.handle(request))
  }

  async function receive(response: Response) {
    const setCookies = response.headers.getSetCookie()
    for (const line of setCookies) {
      const [, name, value] = line.match(/^([^=]+)=([^;]*)/)!
      if (line.includes('Max-Age=0')) cookies.delete(name)
      else cookies.set(name, value)
    }
    const { status } = response
    const location = response.headers.get('location')!
    return { status, location, setCookies, headers: response.headers, text: await response.text() }
  }

  const post = (path: string, form: Record<string, string> = {}, headers: object = { origin: auth.origin }) =>
    send(path, { method: 'POST', headers: { ...headers }, body: new URLSearchParams(form) })

  /** Gives the path that the PDS sends the browser back to. */
  async function begin(person: Person, form = {}) {
    const { location, text } = await post(paths.signIn, { handle: person.handle, ...form })
    if (!location) throw new Error(`The sign-in did not begin: ${alertOf(text) ?? text}`)
    return callbackFor(location, person)
  }

  const callbackFor = async (location: string, person: Person) => `${paths.callback}?${await approve(location, person)}`

  /** A post to a route of the app's, which calls `auth.signIn()`. */
  async function beginFromApp(options: object, sent: object = { origin: auth.origin }) {
    const request = new Request(`${auth.origin}/join`, { method: 'POST', headers: { ...headers(), ...sent } })
    return receive(await auth.signIn!(request, options))
  }

  return {
    cookies,
    headers,
    get: send,
    post,
    begin,
    beginFromApp,
    /** Approves at the server, and follows its redirect back. */
    approve: async (location: string, person: Person) => send(await callbackFor(location, person)),
    signIn: async (person: Person, form = {}) => send(await begin(person, form)),
    signOut: (form = {}) => post(paths.signOut, form),
    session: () => auth.getSession!(headers()),
    did: async () => (await auth.getSession!(headers()))?.did,
    copy: () => visit(auth, new Map(cookies)),
    on: (other: App) => visit(other, cookies),
  }
}

export const alertOf = (html: string) => html.match(/role="alert">([^<]*)/)?.[1]

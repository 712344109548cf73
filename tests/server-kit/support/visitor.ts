import type { Auth } from 'atproto-oauth-core/server'
import { approve, type Person } from '../../support/approve.ts'

type App = Pick<Auth, 'handle' | 'origin'> & Partial<Auth>

/** One browser's cookies. It follows no redirect. `on()` is the same browser at another instance of the app. */
export function visit(auth: App, cookies = new Map<string, string>()) {
  const headers = () => ({ cookie: [...cookies].map((pair) => pair.join('=')).join('; ') })

  async function send(path: string, init: RequestInit = {}) {
    const request = new Request(auth.origin + path, { ...init, headers: { ...headers(), ...init.headers } })
    const response = await auth.handle(request)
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
    const { location, text } = await post('/oauth/sign-in', { handle: person.handle, ...form })
    if (!location) throw new Error(`The sign-in did not begin: ${alertOf(text) ?? text}`)
    return `/oauth/callback?${await approve(location, person)}`
  }

  return {
    cookies,
    headers,
    get: send,
    post,
    begin,
    signIn: async (person: Person, form = {}) => send(await begin(person, form)),
    signOut: (form = {}) => post('/oauth/sign-out', form),
    session: () => auth.getSession!(headers()),
    did: async () => (await auth.getSession!(headers()))?.did,
    copy: () => visit(auth, new Map(cookies)),
    on: (other: App) => visit(other, cookies),
  }
}

export const alertOf = (html: string) => html.match(/role="alert">([^<]*)/)?.[1]

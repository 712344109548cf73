import { base64urlText } from '../../../util/encoding.js'
import { COOKIE_MS } from '../setup/options.js'
import type { Site } from '../setup/site.js'
import { headerOf } from './headers.js'

/** `account` is the hash of a DID, and names the record that holds the hash of `secret`. */
export interface LoginCookie {
  account: string
  secret: string
}

const SIGN_IN_MS = 3_600_000
const MAX_OPEN_SIGN_INS = 10

/** One cookie for the login, and one for each open sign-in, so that each tab keeps its own. */
export class Cookies {
  readonly #prefix: string
  readonly #attributes: string

  constructor({ isDevelopment, port, base }: Site) {
    // __Host- keeps subdomains from setting them, and demands `Path=/`. So the ports and paths of
    // a host share their cookies, and each app has its own names.
    const app = `${port && `-${port}`}${base && `.${base64urlText(base)}.`}`
    this.#prefix = `${isDevelopment ? '' : '__Host-'}atproto${app}-`
    // Lax lets them come along when the account's server redirects back.
    this.#attributes = `Path=/; ${isDevelopment ? '' : 'Secure; '}HttpOnly; SameSite=Lax`
  }

  login(request: unknown): LoginCookie | undefined {
    const value = this.#read(request).get('login') ?? ''
    const [, account, secret] = /^([\w-]{43})\.([\w-]{43})$/.exec(value) ?? []
    return account && secret ? { account, secret } : undefined
  }

  /** The stored login decides when it ends, as most frameworks set no cookie while they render. */
  setLogin({ account, secret }: LoginCookie): string {
    return this.#line('login', `${account}.${secret}`, COOKIE_MS)
  }

  clearLogin(): string {
    return this.#line('login', '', 0)
  }

  /** `binding` is the hash of the secret that ties a sign-in to its browser. */
  signIn(request: Request, binding: string): string | undefined {
    return this.#read(request).get(signInName(binding))
  }

  /** Their names, the oldest first. */
  openSignIns(request: Request): string[] {
    return [...this.#read(request).keys()].filter((name) => /^sign-in-[\w-]{8}$/.test(name))
  }

  /** It expires by itself, as some hosts pass on only one `Set-Cookie` of a response. */
  setSignIn(binding: string, secret: string): string {
    return this.#line(signInName(binding), secret, SIGN_IN_MS)
  }

  /** Makes room for one more. They would pile up until a proxy refused them. */
  clearOldestSignIns(request: Request): string[] {
    const staying = MAX_OPEN_SIGN_INS - 1
    const oldest = this.openSignIns(request).slice(0, -staying)
    return oldest.map((name) => this.#line(name, '', 0))
  }

  #read(request: unknown): Map<string, string> {
    const cookies = new Map<string, string>()
    // Not trim(): a subdomain may set a name of other white space followed by "__Host-".
    for (const pair of headerOf(request, 'cookie').split(/; */)) {
      const equals = pair.indexOf('=')
      if (equals === -1 || !pair.startsWith(this.#prefix)) continue
      cookies.set(pair.slice(this.#prefix.length, equals), pair.slice(equals + 1))
    }
    return cookies
  }

  #line(name: string, value: string, ms: number): string {
    return `${this.#prefix}${name}=${value}; Max-Age=${ms / 1000}; ${this.#attributes}`
  }
}

function signInName(binding: string): string {
  return `sign-in-${binding.slice(0, 8)}`
}

import { cookieHeaderOf } from './headers.js'
import { COOKIE_MS } from './options.js'
import type { Site } from './site.js'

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

  constructor({ isDevelopment, port }: Site) {
    // __Host- keeps subdomains from setting them. The ports of a host share their cookies, so each
    // has its own name.
    this.#prefix = `${isDevelopment ? '' : '__Host-'}atproto${port && `-${port}`}-`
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

  /** Also clears the oldest abandoned ones, which would pile up until a proxy refused them. */
  setSignIn(request: Request, binding: string, secret: string): string[] {
    const cleared = this.openSignIns(request)
      .slice(0, 1 - MAX_OPEN_SIGN_INS)
      .map((name) => this.#line(name, '', 0))
    return [...cleared, this.#line(signInName(binding), secret, SIGN_IN_MS)]
  }

  clearSignIn(binding: string): string {
    return this.#line(signInName(binding), '', 0)
  }

  #read(request: unknown): Map<string, string> {
    const cookies = new Map<string, string>()
    // Not trim(): a subdomain may set a name of other white space followed by "__Host-".
    for (const pair of cookieHeaderOf(request).split(/; */)) {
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

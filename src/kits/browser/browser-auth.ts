import type { AtprotoDid } from '@atproto/did'
import type { AuthorizeOptions } from '../../authorization/authorize.js'
import type { OAuthClient } from '../../client/oauth-client.js'
import type { OAuthSession } from '../../session/oauth-session.js'
import { configError } from '../../util/config-error.js'
import { ignore } from '../../util/waiting.js'
import type { BrowserAccount } from './accounts.js'
import { dropCallback, findCallback } from './callback-address.js'
import { completeSignIn } from './complete-sign-in.js'
import type { EndedSession } from './endings.js'
import { findLoopbackUrl, isOnLocalhost } from './loopback.js'
import { checkReturnTo, loadAfresh, takeFailure } from './navigation.js'
import { type BrowserAuthOptions, checkBrowserOptions } from './options.js'
import { NO_ACCOUNTS, Tab } from './tab.js'

/** `returnTo`, and the options of `client.authorize()` except `state` and `redirect_uri`. */
export type SignInOptions = Omit<AuthorizeOptions, 'state' | 'redirect_uri'> & {
  /**
   * Where the person comes back to. Default: the present page. Another origin gives
   * `argument_invalid`.
   */
  returnTo?: string | URL
}

/**
 * Sign-in for an app with no server of its own. Sessions are kept in IndexedDB, under a key that no
 * script can export. Make one, and share it.
 *
 * Calling it on a server is harmless. There `init()` gives `undefined`, while `client`, `signIn()`,
 * `signOut()` and `switchAccount()` fail with `config_invalid`.
 *
 * @example
 * ```ts
 * const auth = createBrowserAuth({ scope: 'atproto', handleResolver: 'https://bsky.social' })
 * auth.addEventListener('change', () => console.log(auth.session?.did))
 *
 * const session = await auth.init()
 * if (!session) await auth.signIn(prompt('Your handle') ?? '')
 * ```
 */
export function createBrowserAuth(options: BrowserAuthOptions = {}): BrowserAuth {
  checkBrowserOptions(options)
  return new BrowserAuth(options)
}

/**
 * What `createBrowserAuth()` gives. It sends `change`, in every tab, when `session`, `accounts` or
 * `ended` has changed. A token refresh is no change.
 */
export class BrowserAuth extends EventTarget {
  readonly #options: BrowserAuthOptions
  // Read at once, as a router may rewrite the address before init() runs.
  #callback = isPage() ? findCallback() : undefined
  #starting: Promise<OAuthSession | undefined> | undefined
  #tab: Tab | undefined

  /** Apps get one from `createBrowserAuth()`, which checks the options. */
  constructor(options: BrowserAuthOptions) {
    super()
    this.#options = options
  }

  /**
   * The account in use, once `init()` has found it. The object stays the same until that changes.
   * When that account leaves, this is `undefined` even if others remain.
   */
  get session(): OAuthSession | undefined {
    return this.#tab?.session
  }

  /** Every account that is signed in here, by DID. The list stays the same until they change. */
  get accounts(): readonly BrowserAccount[] {
    return this.#tab?.accounts ?? NO_ACCOUNTS
  }

  /** The account that last left `accounts` while this page was open, until it signs in again. */
  get ended(): EndedSession | undefined {
    return this.#tab?.ended
  }

  /** The client beneath, as for `restore()` of an account that is not in use. */
  get client(): OAuthClient {
    return this.#open().page.client
  }

  /**
   * Completes a sign-in that has come back to this page, or restores the last account without a
   * request. Call it on every page load. Calls that overlap share one result.
   *
   * It never settles if it has to load another page: that of `returnTo`, or `127.0.0.1` in place of
   * `localhost`. The new page's call gives the result.
   *
   * @throws An `OAuthCallbackError`, once, if the sign-in failed. Its `code` is
   * `authorization_denied` if the person refused. An earlier account is then still in `session`.
   */
  init(): Promise<OAuthSession | undefined> {
    this.#starting ??= this.#start().finally(() => {
      this.#starting = undefined
    })
    return this.#starting
  }

  /**
   * Sends the person to their server, once any refresh has ended. The account joins `accounts`, and
   * becomes the one in use.
   *
   * @param input - A handle, a DID or a server's URL.
   */
  async signIn(
    input: string,
    { returnTo, scope = this.#options.scope, ...options }: SignInOptions = {},
  ): Promise<void> {
    if (isPage() && isOnLocalhost()) await this.init()
    const { client, redirectUri: redirect_uri } = this.#open().page
    const state = checkReturnTo(returnTo ?? location.href)
    const url = await client.authorize(input, { ...options, scope, state, redirect_uri })
    // Leaving in the middle of a refresh would lose that account's new tokens.
    await client.idle()
    location.assign(url)
  }

  /**
   * Makes another of `accounts` the one in use, in every tab. For any other DID it rejects with the
   * remedy `sign_in`.
   */
  async switchAccount(did: string): Promise<OAuthSession> {
    const tab = this.#open()
    const session = await tab.page.client.restore(did, false)
    await tab.page.accounts.choose(session.did)
    await tab.announce()
    return tab.session?.did === did ? tab.session : session
  }

  /**
   * Deletes a session and revokes its grant. It succeeds offline too. No other account takes its
   * place unasked.
   *
   * @param did - Default: the account in use.
   */
  async signOut(did?: string): Promise<void> {
    const tab = this.#open()
    const leaving = did ?? tab.session?.did ?? (await tab.page.accounts.read()).current
    if (!leaving) return
    await tab.page.client.revoke(leaving)
    await tab.forget(leaving as AtprotoDid)
  }

  async #start(): Promise<OAuthSession | undefined> {
    if (!isPage()) return undefined
    if (isOnLocalhost()) return loadAfresh(await findLoopbackUrl())
    const callback = this.#callback
    this.#callback = undefined
    // First of all, so that the code leaves the address even if the options are refused.
    const dropped = callback && dropCallback(callback)
    const tab = this.#open()
    const failure = dropped
      ? await completeSignIn(tab, dropped)
      : takeFailure(tab.page.nameOf('failure'))
    await tab.sync()
    tab.page.states.sweep().catch(ignore)
    if (failure) throw failure
    return tab.session
  }

  #open(): Tab {
    if (!isPage()) throw configError('This works in a page only. On a server, use createAuth().')
    const onChange = (): void => void this.dispatchEvent(new Event('change'))
    this.#tab ??= new Tab(this.#options, onChange)
    return this.#tab
  }
}

function isPage(): boolean {
  return typeof document !== 'undefined' && typeof location !== 'undefined'
}

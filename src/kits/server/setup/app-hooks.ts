import type { AtprotoDid } from '@atproto/did'
import { OAuthError } from '../../../errors.js'
import { asOAuthError, safeCause } from '../../../util/guards/safe-cause.js'
import type { Awaitable } from '../../../util/key-value.js'
import { ignore } from '../../../util/waiting.js'
import type { ProblemCode } from '../page/problems.js'
import type { AuthOptions } from './options.js'

/** What `onSignIn` is told. Nothing is stored yet, so it cannot call the PDS. */
export interface SignInInfo {
  /** The account's permanent id. Key your users by it. */
  did: AtprotoDid
  /** `undefined` if the handle does not point back to the account, or cannot be checked now. */
  handle: string | undefined
  /** What the server granted, which may be less than was asked for. */
  scope: string
  /** What the app gave to `auth.signIn()`. A form cannot set it. */
  data: unknown
  /** The path that the person is about to go to. */
  returnTo: string
  /** False if the account is only being connected, by `auth.signIn({ login: false })`. */
  login: boolean
  /** The callback's request. `getSession(request)` gives who was signed in before. */
  request: Request
}

/** What `onSignIn` may return. To admit the person, it need return nothing. */
export interface SignInDecision {
  /**
   * Admits nobody, and revokes the new grant. The person sees these words as text, cut to 500
   * characters, with status 403. An empty string shows `page.messages.refused`.
   */
  refuse?: string
  /** A path on this site, where the person goes instead. */
  returnTo?: string
}

/**
 * Admits or refuses a sign-in. A throw, a wait of over 30 seconds, or a result that is no decision,
 * such as `false`, admits nobody and reaches `onError` as `hook_failed`.
 */
// biome-ignore lint/suspicious/noConfusingVoidType: a hook with nothing to say has no return
export type OnSignIn = (signIn: SignInInfo) => Awaitable<SignInDecision | undefined | void>

/** What `onEvent` is told. It never holds a token. */
export interface AuthEvent {
  /**
   * What happened:
   *
   * - `sign_in`: a sign-in through the routes was stored.
   * - `sign_in_failed`: one failed, also by a typo.
   * - `sign_out`: a browser signed out, changed accounts, or was ended by `endLogin()`.
   * - `refresh`: new tokens were stored. A sign-in causes one if the account has browsers.
   * - `session_ended`: the session was deleted, also by `client.revoke()`, which has no `sign_out`.
   */
  type: 'sign_in' | 'sign_in_failed' | 'sign_out' | 'refresh' | 'session_ended'
  /** The account. Absent if a sign-in failed before it was verified. */
  did?: string
  /** Why a sign-in failed, or a session ended: `session_revoked` for a sign-out. */
  code?: ProblemCode
}

/** Calls the app's hooks. None but `onSignIn` can fail a request. */
export class AppHooks {
  readonly onSignIn: OnSignIn | undefined
  /** It may work within a request only. */
  readonly waitUntil: ((work: Promise<unknown>) => void) | undefined
  readonly #onError: AuthOptions['onError']
  readonly #onEvent: AuthOptions['onEvent']

  constructor({ onSignIn, onError, onEvent, waitUntil }: AuthOptions) {
    this.onSignIn = onSignIn
    this.waitUntil = waitUntil && this.unfailing('waitUntil()', waitUntil)
    this.#onError = onError
    this.#onEvent = onEvent
  }

  /** The page shows plain words only, so the cause goes to `onError`, or else to the console. */
  readonly report = (cause: unknown): undefined => {
    const error = asOAuthError(cause, 'runtime_failed', 'An unexpected fault occurred.')
    const onError = this.#onError
    if (onError) (async () => onError(error))().catch(ignore)
    else console.warn('atproto-oauth-core:', error)
  }

  /** The result never fails, and need not be awaited. */
  async emit(event: AuthEvent): Promise<void> {
    const onEvent = this.#onEvent
    if (!onEvent) return
    const tell = async (): Promise<unknown> => onEvent(event)
    await this.mustFinish(tell()).catch((thrown) => this.#reportHook('onEvent', thrown))
  }

  mustFinish<T>(work: Promise<T>): Promise<T> {
    this.waitUntil?.(work.catch(ignore))
    return work
  }

  /** For a step that a session can do without. The result tells whether it succeeded. */
  unfailing<T>(step: string, call: (value: T) => void): (value: T) => boolean {
    return (value) => {
      try {
        call(value)
        return true
      } catch (thrown) {
        this.#reportHook(step, thrown)
        return false
      }
    }
  }

  #reportHook(step: string, thrown: unknown): void {
    // It may quote the cookie.
    const cause = safeCause(thrown)
    const message = `${step} failed. The session is not affected.`
    this.report(new OAuthError('hook_failed', message, { cause }))
  }
}

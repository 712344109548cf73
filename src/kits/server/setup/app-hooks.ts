import type { AtprotoDid } from '@atproto/did'
import { OAuthError } from '../../../errors.js'
import { asOAuthError, safeCause } from '../../../util/guards/safe-cause.js'
import type { Awaitable } from '../../../util/key-value.js'
import { ignore } from '../../../util/waiting.js'
import type { ProblemCode } from '../page/problems.js'
import type { AuthOptions } from './options.js'

/** What `onSignIn` is told. Nothing is stored yet, so it cannot call the PDS. */
export interface SignInInfo {
  did: AtprotoDid
  /** `undefined` if the handle does not point back to the account, or cannot be checked now. */
  handle: string | undefined
  /** What the server granted, which may be less than was asked for. */
  scope: string
  /** What the app gave to `auth.signIn()`. A form cannot set it. */
  data: unknown
  returnTo: string
  /** False if the account is only being connected, by `auth.signIn({ login: false })`. */
  login: boolean
  /** The callback's request. `getSession(request)` gives who was signed in before. */
  request: Request
}

export interface SignInDecision {
  /** Admits nobody, and shows these words to the person, as text. */
  refuse?: string
  /** Where the person goes instead. */
  returnTo?: string
}

// biome-ignore lint/suspicious/noConfusingVoidType: a hook with nothing to say has no return
export type OnSignIn = (signIn: SignInInfo) => Awaitable<SignInDecision | undefined | void>

/** It never holds a token. */
export interface AuthEvent {
  type: 'sign_in' | 'sign_in_failed' | 'sign_out' | 'refresh' | 'session_ended'
  /** Absent if a sign-in failed before its account was verified. */
  did?: string
  /** Why a sign-in failed, or a session ended. */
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

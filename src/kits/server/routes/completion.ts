// The second half of a sign-in, for the browser that began it.
import type { SaveSignIn, VerifiedSignIn } from '../../../authorization/around-save.js'
import { ignore } from '../../../util/waiting.js'
import type { LoginCookie } from '../http/cookies.js'
import { userAgentOf } from '../http/headers.js'
import { findSession } from '../logins/find-session.js'
import { type NewLogin, saveWithLogins } from '../logins/hand-over.js'
import type { Snapshot } from '../logins/json-records.js'
import { hash } from '../logins/secrets.js'
import { signOut } from '../logins/sign-out.js'
import { listScopes } from '../setup/app-scopes.js'
import type { Backend } from '../setup/backend.js'
import { askApp } from './admission.js'
import { type Attempt, type Receipt, receiptOf } from './attempt.js'
import { authorize } from './begin.js'
import type { Context } from './context.js'

export interface CallbackRequest {
  request: Request
  params: URLSearchParams
  attempt: Attempt
  /** Of the sign-in's cookie. */
  secret: string
}

export type Outcome =
  | { kind: 'signed in'; returnTo: string; login: LoginCookie | undefined }
  | { kind: 'second round'; url: string }
  | { kind: 'refused'; did: string; words: string }
  | { kind: 'failed'; did?: string; error: unknown }
  /** It succeeded once, and that login has ended since. The browser may hold a newer cookie. */
  | { kind: 'spent' }

export class Completion {
  readonly #context: Context
  readonly #backend: Backend
  readonly #callback: CallbackRequest
  readonly #state: string
  readonly #openReceipt: Receipt
  /** As it was last read or written. Most callbacks are loaded once, and find none. */
  #storedReceipt: Snapshot<Receipt> = { value: undefined, text: undefined }

  constructor(context: Context, backend: Backend, callback: CallbackRequest) {
    this.#context = context
    this.#backend = backend
    this.#callback = callback
    this.#state = callback.params.get('state') ?? ''
    this.#openReceipt = receiptOf(callback.attempt, context.site.home)
  }

  /**
   * A person who reloads a slow callback never gets the first response, so the second request waits
   * for the first and reads its receipt.
   */
  async runOnce(): Promise<Outcome> {
    const redeemOrRepeat = async (): Promise<Outcome> => {
      await this.#updateReceipt((stored) => stored ?? this.#openReceipt)
      const { account, continueAt, returnTo } = this.#storedReceipt.value ?? this.#openReceipt
      if (continueAt) return { kind: 'second round', url: continueAt }
      return account ? this.#repeat(account, returnTo) : this.#redeem()
    }
    const running = this.#backend.withLock(await hash(this.#state), redeemOrRepeat)
    return running.catch((error) => ({ kind: 'failed', error }))
  }

  async #repeat(account: string, returnTo: string): Promise<Outcome> {
    const login = await this.#cookieFor(account)
    const hasEnded = login && !(await findSession(this.#backend, login))
    return hasEnded ? { kind: 'spent' } : { kind: 'signed in', returnTo, login }
  }

  async #redeem(): Promise<Outcome> {
    let outcome: Outcome | undefined
    const aroundSave = async (signIn: VerifiedSignIn, save: SaveSignIn): Promise<void> => {
      const failed = (error: unknown): Outcome => ({ kind: 'failed', did: signIn.did, error })
      outcome = await this.#decide(signIn, save).catch(failed)
    }
    // If the hook has not saved, the core revokes the new grant and throws. The outcome says why.
    const calling = this.#backend.client.callback(this.#callback.params, { aroundSave })
    const error = await calling.then(ignore, (thrown: unknown) => thrown)
    return outcome ?? { kind: 'failed', error }
  }

  async #decide(signIn: VerifiedSignIn, save: SaveSignIn): Promise<Outcome> {
    const { request, attempt } = this.#callback
    const forgotten = await this.#scopesNotAskedFor(signIn)
    if (forgotten.length > 0) return this.#goRoundAgain(signIn, forgotten)

    const decision = await askApp(this.#backend, signIn, attempt, request)
    if (decision.refuse !== undefined) {
      return { kind: 'refused', did: signIn.did, words: decision.refuse }
    }
    const returnTo = this.#context.site.returnToAfterSignIn(decision.returnTo ?? attempt.returnTo)
    return { kind: 'signed in', returnTo, login: await this.#admit(signIn, save, returnTo) }
  }

  /** A sign-in that began at a server could not know whose scopes to ask for. */
  async #scopesNotAskedFor({ did, scope }: VerifiedSignIn): Promise<string[]> {
    const { scopes: asked = [], isSecondRound } = this.#callback.attempt
    if (isSecondRound) return []
    const covered = [...asked, ...listScopes(scope)]
    const givenBefore = await this.#backend.scopeMemory.of(did)
    return givenBefore.filter((one) => !covered.includes(one))
  }

  async #goRoundAgain({ did }: VerifiedSignIn, forgotten: string[]): Promise<Outcome> {
    const { attempt } = this.#callback
    const scopes = [...(attempt.scopes ?? []), ...forgotten]
    const again: Attempt = { ...attempt, scopes, isSecondRound: true }
    const url = await authorize(this.#context, this.#backend, did, again)
    await this.#finishReceipt({ continueAt: url })
    return { kind: 'second round', url }
  }

  /** Once the grant is saved the sign-in has succeeded, and no later step can fail it. */
  async #admit(
    signIn: VerifiedSignIn,
    save: SaveSignIn,
    returnTo: string,
  ): Promise<LoginCookie | undefined> {
    const { hooks, scopeMemory } = this.#backend
    const account = await hash(signIn.did)
    const cookie = await this.#cookieFor(account)
    await saveWithLogins(this.#backend, signIn, save, cookie && (await this.#newLogin(cookie)))

    await this.#finishReceipt({ account, returnTo })
    await scopeMemory.note(signIn, this.#callback.attempt.scopes ?? []).catch(hooks.report)
    if (cookie) await this.#leaveOtherAccount(account).catch(hooks.report)
    void hooks.emit({ type: 'sign_in', did: signIn.did })
    return cookie
  }

  /** Derived, so that the same cookie can be sent again without ever being stored. */
  async #cookieFor(account: string): Promise<LoginCookie | undefined> {
    const { attempt, secret } = this.#callback
    if (attempt.login === false) return undefined
    return { account, secret: await hash(`${secret} ${this.#state}`) }
  }

  async #newLogin({ secret }: LoginCookie): Promise<NewLogin> {
    const { cookies } = this.#context
    const { request, attempt } = this.#callback
    const previous = cookies.login(request)
    return {
      id: await hash(secret),
      replacedId: previous && (await hash(previous.secret)),
      signIns: cookies.openSignIns(request),
      userAgent: userAgentOf(request),
      signOutOthers: attempt.signOutOthers,
    }
  }

  /** The cookie of another account is about to be overwritten, and no copy of it should live on. */
  async #leaveOtherAccount(account: string): Promise<void> {
    const previous = this.#context.cookies.login(this.#callback.request)
    if (!previous || previous.account === account) return
    await signOut(this.#backend, previous.account, await hash(previous.secret))
  }

  async #finishReceipt(result: Partial<Receipt>): Promise<void> {
    const finished = { ...this.#openReceipt, ...result }
    await this.#updateReceipt(() => finished).catch(this.#backend.hooks.report)
  }

  async #updateReceipt(change: (stored: Receipt | undefined) => Receipt): Promise<void> {
    const key = await hash(this.#state)
    this.#storedReceipt = await this.#backend.receipts.update(key, change, this.#storedReceipt)
  }
}

import { clockError, type DpopAnswer } from '../dpop/dpop.js'
import { hasCode, type OAuthError, printable, TokenInvalidError } from '../errors.js'
import type { Session } from '../host/stores.js'
import { reportOf } from '../http/answer.js'
import { discard } from '../http/body.js'
import { subjectOf } from '../http/refusals.js'
import { canSendStreams, isStream, readWhole } from '../http/stream-body.js'
import { isWithin } from '../util/cache.js'
import { abortable } from '../util/waiting.js'
import { isYoung } from './expiry.js'
import type { SessionLifecycle } from './lifecycle.js'
import { destination, type PdsDependencies, sendToPds } from './pds-request.js'
import type { SessionObserver } from './records.js'
import { type RefreshResult, slotOf } from './slot.js'

// A request can lose its token to a neighbour's refresh more than once, but not for ever.
const MAX_TOKENS_PER_REQUEST = 5
const TRUST_MS = 5 * 60_000

/** `fetchHandler`: sends a request, and decides what a refusal says about the token. http/refusals.ts has the table. */
export class SessionFetch {
  readonly #deps: PdsDependencies
  readonly #lifecycle: SessionLifecycle
  readonly #observer: SessionObserver

  constructor(deps: PdsDependencies, lifecycle: SessionLifecycle, observer: SessionObserver) {
    this.#deps = deps
    this.#lifecycle = lifecycle
    this.#observer = observer
  }

  async fetch(sub: string, pathname: string, init: RequestInit): Promise<Response> {
    const { signal, body } = init
    if (isStream(body) && !canSendStreams()) {
      return this.fetch(sub, pathname, { ...init, body: await abortable(signal, () => readWhole(body)) })
    }
    const session = await abortable(signal, () => this.#lifecycle.current(sub, 'auto', signal))
    if (!isStream(body)) return (await this.#sendUntilAccepted(session, pathname, init)).response

    // A stream gets one attempt, so a small request first proves the token, the nonce and the clock.
    destination(this.#deps.http, session.tokenSet.aud, pathname)
    const { response, nonce } = await this.#sendUntilAccepted(session, '/xrpc/com.atproto.server.getSession', {
      signal,
    })
    discard(response)
    const proven = await abortable(signal, () => this.#lifecycle.current(sub, false))
    return (await sendToPds(this.#deps, proven, pathname, init, nonce)).response
  }

  async #sendUntilAccepted(first: Session, pathname: string, init: RequestInit): Promise<DpopAnswer> {
    let current: RefreshResult = { session: first, justIssued: false }
    for (let tokens = 1; ; tokens++) {
      const tried = current
      const answer = await abortable(init.signal, () => sendToPds(this.#deps, tried.session, pathname, init))
      const { response, refusal } = answer
      const isUnauthorized = response.status === 401 || subjectOf(refusal?.error) === 'some token'
      if (!isUnauthorized || tokens === MAX_TOKENS_PER_REQUEST) return answer
      let next: RefreshResult | undefined
      try {
        next = await abortable(init.signal, () => this.#afterUnauthorized(tried, answer))
      } catch (error) {
        if (hasCode(error, 'token_invalid')) return answer
        discard(response)
        throw error
      }
      if (!next) return answer
      discard(response)
      current = next
    }
  }

  /** Gives the session to try next, or nothing if the answer is the app's to read. */
  async #afterUnauthorized(
    { session, justIssued }: RefreshResult,
    answer: DpopAnswer,
  ): Promise<RefreshResult | undefined> {
    const { sub, aud, access_token, refresh_token } = session.tokenSet
    const { challenge, error, clock } = answer.refusal ?? {}
    const subject = subjectOf(error)
    // A body may come from a service behind the PDS, and a Bearer challenge from a gateway before it.
    const rejectsToken = challenge?.scheme === 'dpop' && subjectOf(challenge.error) === 'token'
    const report = reportOf(answer, [access_token])
    if (clock === 'wrong' && (rejectsToken || subject === 'proof')) {
      throw clockError(`A request to ${printable(aud)}`, report)
    }

    if (rejectsToken) {
      // A short token can expire on a slow way here, or while the device sleeps.
      const isNew = justIssued && isYoung(session.tokenSet)
      // Some servers say this of a proof with the wrong time, so that has to be ruled out before a session ends.
      if (clock !== 'right' && (isNew || !refresh_token)) return undefined
      if (!isNew) return this.#lifecycle.refresh(session)
      // The DID could not be resolved, so the token may be for a PDS that we have not heard of.
      if (session.tokenSet.verified_at) return undefined
      const message = `${printable(aud)} rejected a token that was just issued. Sign in again.`
      return this.#lifecycle.reject(session, new TokenInvalidError(sub, message, report))
    }
    if (subject === 'proof' || (challenge?.error && !subject.endsWith('token'))) return undefined
    return this.#afterBareRefusal({ session, justIssued })
  }

  /** It may be a challenge that CORS hides, or be about something else. It is worth a refresh now and then, and ends nothing. */
  async #afterBareRefusal({ session, justIssued }: RefreshResult): Promise<RefreshResult | undefined> {
    const { sub, access_token, refresh_token } = session.tokenSet
    const slot = slotOf(session)
    if (justIssued) slot.unrelated401At = Date.now()
    try {
      if (refresh_token && !isWithin(slot.unrelated401At, TRUST_MS)) return await this.#lifecycle.refresh(session)
      const stored = await this.#lifecycle.current(sub, false)
      return stored.tokenSet.access_token === access_token ? undefined : { session: stored, justIssued: false }
    } catch (error) {
      // The token may well be good, so only word that the session is over is worth more than the PDS's answer.
      const isOver = (error as OAuthError).remedy === 'sign_in'
      if (isOver && !hasCode(error, 'client_key_missing', 'client_id_mismatch')) throw error
      this.#observer.report(error, sub)
      return undefined
    }
  }
}

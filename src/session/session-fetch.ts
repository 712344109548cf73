import { clockError, type DpopAnswer } from '../dpop/dpop.js'
import { hasCode, printable, TokenInvalidError } from '../errors.js'
import type { Session } from '../host/stores.js'
import { reportOf } from '../http/answer.js'
import { discard } from '../http/body.js'
import { isWithin } from '../util/cache.js'
import { abortable } from '../util/waiting.js'
import { isYoung } from './expiry.js'
import type { SessionLifecycle } from './lifecycle.js'
import { destination, isStream, type PdsParts, sendToPds } from './pds-request.js'
import { type RefreshResult, slotOf } from './slot.js'

// A request can lose its token to a neighbour's refresh more than once, but not for ever.
const MAX_TOKENS_PER_REQUEST = 5
const TRUST_MS = 5 * 60_000

/** `fetchHandler`: sends a request, and decides what a 401 says about the token. */
export class SessionFetch {
  readonly #parts: PdsParts
  readonly #lifecycle: SessionLifecycle

  constructor(parts: PdsParts, lifecycle: SessionLifecycle) {
    this.#parts = parts
    this.#lifecycle = lifecycle
  }

  async fetch(sub: string, pathname: string, init: RequestInit): Promise<Response> {
    const { signal } = init
    const session = await abortable(signal, () => this.#lifecycle.current(sub, 'auto', signal))
    if (!isStream(init.body)) return this.#sendUntilAccepted(session, pathname, init)

    // A stream gets one attempt, so a small request first proves the token, the nonce and the clock.
    destination(this.#parts.http, session.tokenSet.aud, pathname)
    discard(await this.#sendUntilAccepted(session, '/xrpc/com.atproto.server.getSession', { signal }))
    const proven = await abortable(signal, () => this.#lifecycle.current(sub, false))
    return (await sendToPds(this.#parts, proven, pathname, init)).response
  }

  async #sendUntilAccepted(first: Session, pathname: string, init: RequestInit): Promise<Response> {
    let current: RefreshResult = { session: first, justIssued: false }
    for (let tokens = 1; ; tokens++) {
      const tried = current
      const answer = await abortable(init.signal, () => sendToPds(this.#parts, tried.session, pathname, init))
      const { response } = answer
      if (response.status !== 401 || tokens === MAX_TOKENS_PER_REQUEST) return response
      let next: RefreshResult | undefined
      try {
        next = await abortable(init.signal, () => this.#afterUnauthorized(tried, answer))
      } catch (error) {
        if (hasCode(error, 'token_invalid')) return response
        discard(response)
        throw error
      }
      if (!next) return response
      discard(response)
      current = next
    }
  }

  /** Gives the session to try next, or nothing if the 401 is the app's to read. */
  async #afterUnauthorized(
    { session, justIssued }: RefreshResult,
    answer: DpopAnswer,
  ): Promise<RefreshResult | undefined> {
    const { sub, aud, access_token } = session.tokenSet
    const { challenge, error, clock } = answer.refusal ?? {}
    const report = reportOf(answer, [access_token])
    if (clock === 'wrong') throw clockError(`A request to ${printable(aud)}`, report)

    if (challenge?.error === 'invalid_token') {
      // A short token can expire on a slow way here, or while the device sleeps.
      if (!justIssued || !isYoung(session.tokenSet)) return this.#lifecycle.refresh(session)
      if (clock !== 'right') return undefined
      const message = `${printable(aud)} rejected a token that was just issued. Sign in again.`
      return this.#lifecycle.reject(session, new TokenInvalidError(sub, message, report))
    }
    if (challenge?.error || error === 'use_dpop_nonce' || error === 'invalid_dpop_proof') return undefined

    // A bare 401 may be a challenge that CORS hides, or may come from a service behind the PDS.
    // It is worth a refresh now and then, and is never a reason to end the session.
    const slot = slotOf(session)
    if (justIssued) slot.unrelated401At = Date.now()
    if (!session.tokenSet.refresh_token || isWithin(slot.unrelated401At, TRUST_MS)) {
      const stored = await this.#lifecycle.current(sub, false)
      return stored.tokenSet.access_token === access_token ? undefined : { session: stored, justIssued: false }
    }
    return this.#lifecycle.refresh(session)
  }
}

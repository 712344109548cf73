import { OAuthError, type ServerReport } from '../errors.js'
import type { RuntimeImplementation } from '../host/runtime.js'
import { type Answer, describeReport, reportOf } from '../http/answer.js'
import { discard } from '../http/body.js'
import { type Clocks, contradicts } from '../http/clocks.js'
import { isRefusal, subjectOf } from '../http/refusals.js'
import { pageOrigin } from '../util/environment.js'
import { type Challenge, parseChallenge } from './challenge.js'
import { asNonce, type DpopNonceCache, Nonces } from './nonces.js'
import { createProof, type ProofSubject } from './proof.js'

export interface DpopRequest extends ProofSubject {
  /** The body cannot be sent twice. */
  once?: boolean
  /** Even a refusal may use up what the request carries, so the first attempt needs the right time. */
  needsTime?: boolean
  /** One that the server has just taken from this key. It goes before the origin's, which may be another session's. */
  nonce?: string
  /** Sends one attempt. `now` is the server's time in milliseconds. */
  send(proof: string, now: number): Promise<Answer>
}

/** A 400 or 401 that no resend could put right. */
export interface Refusal {
  /** From the challenge, or else the body. */
  error: string | undefined
  challenge: Challenge | undefined
  /** `unknown`: a page could read nobody's `Date`, or the server blames a time that its `Date` bears out. */
  clock: 'right' | 'wrong' | 'unknown'
}

export interface DpopAnswer extends Answer {
  refusal?: Refusal
  /** The nonce for this key's next request. */
  nonce?: string
}

type Correction = 'new nonce' | 'no nonce' | 'clock' | 'own clock'

const TIME_WORDS = /\b(iat|nbf|clock)\b/i

/** Sends requests with DPoP proofs, and resends at most once for each kind of correction. */
export class Dpop {
  readonly #runtime: RuntimeImplementation
  readonly #nonces: Nonces
  readonly #clocks: Clocks

  constructor(
    runtime: RuntimeImplementation,
    clocks: Clocks,
    nonceCache: DpopNonceCache | undefined,
  ) {
    this.#runtime = runtime
    this.#nonces = new Nonces(nonceCache)
    this.#clocks = clocks
  }

  async send(request: DpopRequest): Promise<DpopAnswer> {
    const { origin } = request.url
    let nonce = request.nonce ?? (await this.#nonces.get(origin))
    let offset = request.needsTime
      ? await this.#clocks.measure(origin)
      : this.#clocks.offset(origin)
    const knownOffset = this.#clocks.offset(origin)
    let wasOwnClockBlamed = false
    const tried: Correction[] = []
    for (;;) {
      const sentAt = Date.now()
      const now = sentAt + offset
      const answer = await request.send(await createProof(this.#runtime, request, nonce, now), now)
      const { response } = answer
      const offered = asNonce(response.headers.get('dpop-nonce'))
      if (offered) this.#nonces.set(origin, offered)
      const serverTime = this.#clocks.learn(origin, response, sentAt)

      if (!isRefusal(response)) {
        // A time that is not from the server's Date is kept only once the server has accepted it.
        const isNews = serverTime ? tried.includes('own clock') : offset !== knownOffset
        if (response.ok && isNews) this.#clocks.set(origin, offset, Date.now(), serverTime?.low)
        return { ...answer, nonce: offered ?? nonce }
      }

      const challenge = parseChallenge(response.headers.get('www-authenticate') ?? '')
      const body = reportOf(answer)
      const error = challenge?.error ?? body.error
      const wantsNonce = error === 'use_dpop_nonce' || body.error === 'use_dpop_nonce'
      const corrections: Correction[] = []
      if (offered) {
        nonce = offered
        if (wantsNonce) corrections.push('new nonce')
      } else if (nonce && (wantsNonce || error === 'invalid_dpop_proof')) {
        nonce = undefined
        this.#nonces.set(origin, undefined)
        corrections.push('no nonce')
      }

      const subject = subjectOf(error)
      // The page's host may be wrong too, so its time is not tried against a verdict on the grant.
      const page = serverTime || wantsNonce || subject === 'grant' ? undefined : pageOrigin()
      const time = page ? await this.#clocks.readPage(page) : serverTime
      const isBlamed =
        subject !== 'grant' && TIME_WORDS.test(`${challenge?.description} ${body.errorDescription}`)
      wasOwnClockBlamed ||= isBlamed && offset === 0
      const mayBeTime =
        (subject === 'proof' || subject === 'client') &&
        (isBlamed || (page && offset !== knownOffset))
      if (time && contradicts(time, offset) && !tried.includes('own clock')) {
        offset = time.low
        corrections.push('clock')
      } else if (mayBeTime && offset !== 0 && !wasOwnClockBlamed) {
        // The Date may have come from a proxy, or from the page's own host, with the wrong time.
        offset = 0
        corrections.push('own clock')
      }

      if (request.once || corrections.every((correction) => tried.includes(correction))) {
        // Words count only where there is no Date to measure by.
        const isWrong = corrections.includes('clock') || (isBlamed && !serverTime)
        const clock = isWrong ? 'wrong' : isBlamed || (page && !time) ? 'unknown' : 'right'
        return { ...answer, refusal: { error, challenge, clock } }
      }
      tried.push(...corrections)
      discard(response)
    }
  }
}

export function clockError(step: string, report: ServerReport): OAuthError {
  const message = `${step} got ${describeReport(report)}: the clock is wrong. Set this device's date and time, and try again.`
  return new OAuthError('clock_wrong', message, report)
}

import { OAuthError, type ServerReport } from '../errors.js'
import type { RuntimeImplementation } from '../host/runtime.js'
import { type Answer, describeReport, reportOf } from '../http/answer.js'
import { discard } from '../http/body.js'
import type { Http } from '../http/http.js'
import { pageOrigin } from '../util/environment.js'
import { type Challenge, parseChallenge } from './challenge.js'
import { Clocks, contradicts, type Reading, readClock } from './clocks.js'
import { asNonce, type DpopNonceCache, Nonces } from './nonces.js'
import { createProof, type ProofSubject } from './proof.js'

export interface DpopRequest extends ProofSubject {
  /** The body cannot be sent twice. */
  once?: boolean
  /** Sends one attempt. `now` is the server's time in milliseconds. */
  send(proof: string, now: number): Promise<Answer>
}

/** A 400 or 401 that no resend could put right. */
export interface Refusal {
  /** From the challenge, or else the body. */
  error: string | undefined
  challenge: Challenge | undefined
  /** `unknown`: a page that could read nobody's `Date`. */
  clock: 'right' | 'wrong' | 'unknown'
}

export interface DpopAnswer extends Answer {
  refusal?: Refusal
}

type Correction = 'new nonce' | 'no nonce' | 'clock'

/** Sends requests with DPoP proofs, and resends at most once for each kind of correction. */
export class Dpop {
  readonly #runtime: RuntimeImplementation
  readonly #nonces: Nonces
  readonly #clocks: Clocks

  constructor(runtime: RuntimeImplementation, http: Http, nonceCache: DpopNonceCache | undefined) {
    this.#runtime = runtime
    this.#nonces = new Nonces(nonceCache)
    this.#clocks = new Clocks(http)
  }

  async send(request: DpopRequest): Promise<DpopAnswer> {
    const { origin } = request.url
    let nonce = await this.#nonces.get(origin)
    let offset = this.#clocks.offset(origin)
    const tried: Correction[] = []
    for (;;) {
      const sentAt = Date.now()
      const now = sentAt + offset
      const answer = await request.send(await createProof(this.#runtime, request, nonce, now), now)
      const { response } = answer
      const offered = asNonce(response.headers.get('dpop-nonce'))
      if (offered) this.#nonces.set(origin, offered)
      const serverTime = this.#learnTime(origin, response, sentAt)

      if (!isRefusal(response)) {
        // A time borrowed from the page is kept only once this server has accepted it.
        if (!serverTime && tried.includes('clock')) this.#clocks.set(origin, offset)
        return answer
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

      const page = serverTime || wantsNonce ? undefined : pageOrigin()
      const time = page ? await this.#clocks.readPage(page) : serverTime
      if (time && contradicts(time, offset)) {
        // The lower bound, because servers forgive a proof from the past more than one from the future.
        offset = time.low
        corrections.push('clock')
      }

      if (request.once || corrections.every((correction) => tried.includes(correction))) {
        const blamed = /\b(iat|nbf|clock)\b/i.test(`${challenge?.description} ${body.errorDescription}`)
        const clock = blamed || corrections.includes('clock') ? 'wrong' : page && !time ? 'unknown' : 'right'
        return { ...answer, refusal: { error, challenge, clock } }
      }
      tried.push(...corrections)
      discard(response)
    }
  }

  #learnTime(origin: string, response: Response, sentAt: number): Reading | undefined {
    // An answer out of a shared cache may carry the Date of its first sending.
    const reading = Number(response.headers.get('age')) > 0 ? undefined : readClock(response, sentAt)
    if (reading && contradicts(reading, this.#clocks.offset(origin))) this.#clocks.set(origin, reading.low)
    return reading
  }
}

export function isRefusal({ status }: Response): boolean {
  return status === 400 || status === 401
}

export function clockError(step: string, report: ServerReport): OAuthError {
  const message = `${step} got ${describeReport(report)}: the clock is wrong. Set this device's date and time, and try again.`
  return new OAuthError('clock_wrong', message, report)
}

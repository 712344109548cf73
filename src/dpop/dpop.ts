// DPoP (RFC 9449). A proof needs the server's latest nonce and the server's time, and we may learn
// either only from a refusal. corrections.ts decides what to change.
import { OAuthError, type ServerReport } from '../errors.js'
import type { RuntimeImplementation } from '../host/runtime.js'
import { type Answer, describeReport } from '../http/answer.js'
import { discard } from '../http/body.js'
import type { Clocks, Reading } from '../http/clocks.js'
import { isRefusal } from '../http/refusals.js'
import { pageOrigin } from '../util/environment.js'
import type { Challenge } from './challenge.js'
import {
  type ClockEvidence,
  type ClockVerdict,
  type Complaint,
  type Correction,
  correctClock,
  correctNonce,
  isWorthAskingPage,
  judgeClock,
  readComplaint,
} from './corrections.js'
import { asNonce, type DpopNonceCache, Nonces } from './nonces.js'
import { createProof, type ProofSubject } from './proof.js'

export interface DpopRequest extends ProofSubject {
  /** The body cannot be sent twice. */
  once?: boolean
  /** Even a refusal may use up what it carries, so the first attempt needs the right time. */
  needsTime?: boolean
  /** One that the server has just taken from this key. The origin's may be another session's. */
  nonce?: string
  /** Sends one attempt. `now` is the server's time in milliseconds. */
  send(proof: string, now: number): Promise<Answer>
}

/** A 400 or 401 that no resend could put right. */
export interface Refusal {
  /** From the challenge, or else the body. */
  error: string | undefined
  challenge: Challenge | undefined
  clock: ClockVerdict
}

export interface DpopAnswer extends Answer {
  refusal?: Refusal
  /** The nonce for this key's next request. */
  nonce?: string
}

/** What the next proof of one request is made with, and what was tried before. */
interface Attempts {
  origin: string
  nonce: string | undefined
  /** The server's time minus ours, in milliseconds. */
  offset: number
  /** The offset that was on record when the request began. */
  readonly knownOffset: number
  wasOwnClockBlamed: boolean
  readonly tried: Set<Correction>
}

/** One attempt's response, with what its headers tell. */
interface Reply {
  answer: Answer
  offeredNonce: string | undefined
  serverTime: Reading | undefined
}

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

  /** Each resend tries a kind of correction that is new, so there are at most five attempts. */
  async send(request: DpopRequest): Promise<DpopAnswer> {
    const attempts = await this.#begin(request)
    for (;;) {
      const reply = await this.#sendOnce(request, attempts)
      const { answer } = reply
      if (!isRefusal(answer.response)) {
        if (answer.response.ok) this.#keepAcceptedTime(attempts, reply)
        return { ...answer, nonce: reply.offeredNonce ?? attempts.nonce }
      }

      const complaint = readComplaint(answer)
      const nonceCorrection = this.#applyNonce(attempts, complaint, reply)
      if (complaint.blamesTime && attempts.offset === 0) attempts.wasOwnClockBlamed = true
      const evidence = await this.#gatherClockEvidence(attempts, complaint, reply)
      const clockChange = correctClock(complaint, evidence)

      const corrections = [nonceCorrection, clockChange?.correction].filter((kind) => !!kind)
      const hasNewCorrection = corrections.some((kind) => !attempts.tried.has(kind))
      if (request.once || !hasNewCorrection) {
        const { error, challenge } = complaint
        const clock = judgeClock(complaint, evidence, clockChange?.correction)
        return { ...answer, refusal: { error, challenge, clock } }
      }

      if (clockChange) attempts.offset = clockChange.offset
      for (const kind of corrections) attempts.tried.add(kind)
      discard(answer.response)
    }
  }

  async #begin(request: DpopRequest): Promise<Attempts> {
    const { origin } = request.url
    const nonce = request.nonce ?? (await this.#nonces.get(origin))
    const measuredOffset = request.needsTime ? await this.#clocks.measure(origin) : undefined
    const knownOffset = this.#clocks.offset(origin)
    const offset = measuredOffset ?? knownOffset
    return { origin, nonce, offset, knownOffset, wasOwnClockBlamed: false, tried: new Set() }
  }

  async #sendOnce(request: DpopRequest, { origin, nonce, offset }: Attempts): Promise<Reply> {
    const sentAt = Date.now()
    const now = sentAt + offset
    const proof = await createProof(this.#runtime, request, nonce, now)
    const answer = await request.send(proof, now)

    // RFC 9449 §8.2: any response may bring the next nonce.
    const offeredNonce = asNonce(answer.response.headers.get('dpop-nonce'))
    if (offeredNonce) this.#nonces.set(origin, offeredNonce)
    const serverTime = this.#clocks.learn(origin, answer.response, sentAt)
    return { answer, offeredNonce, serverTime }
  }

  /** A time that is not from the server's own `Date` is kept only once the server has taken it. */
  #keepAcceptedTime(attempts: Attempts, { serverTime }: Reply): void {
    const { origin, offset, knownOffset, tried } = attempts
    const isNews = serverTime ? tried.has('own clock') : offset !== knownOffset
    if (isNews) this.#clocks.set(origin, offset, Date.now(), serverTime?.low)
  }

  /** Sets the next attempt's nonce. Gives a correction if that is a reason to send again. */
  #applyNonce(attempts: Attempts, complaint: Complaint, reply: Reply): Correction | undefined {
    const offered = reply.offeredNonce
    const correction = correctNonce(complaint, { sent: attempts.nonce, offered })
    if (offered) attempts.nonce = offered
    if (correction === 'no nonce') {
      attempts.nonce = undefined
      this.#nonces.set(attempts.origin, undefined)
    }
    return correction
  }

  async #gatherClockEvidence(
    { offset, knownOffset, wasOwnClockBlamed, tried }: Attempts,
    complaint: Complaint,
    { serverTime }: Reply,
  ): Promise<ClockEvidence> {
    const hasTriedOwnClock = tried.has('own clock')
    const history = { offset, knownOffset, wasOwnClockBlamed, hasTriedOwnClock }
    if (serverTime) return { ...history, source: 'server', reading: serverTime }

    const page = isWorthAskingPage(complaint) ? pageOrigin() : undefined
    if (!page) return { ...history, source: 'none', reading: undefined }
    return { ...history, source: 'page', reading: await this.#clocks.readPage(page) }
  }
}

export function clockError(step: string, report: ServerReport): OAuthError {
  const problem = `${step} got ${describeReport(report)}: the clock is wrong.`
  const advice = "Set this device's date and time, and try again."
  return new OAuthError('clock_wrong', `${problem} ${advice}`, report)
}

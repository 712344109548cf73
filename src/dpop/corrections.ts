// What to change in a DPoP proof after a server has refused it. No I/O, and no clock.
import { type Answer, reportOf } from '../http/answer.js'
import { contradicts, type Reading } from '../http/clocks.js'
import { type Subject, subjectOf } from '../http/refusals.js'
import { type Challenge, parseChallenge } from './challenge.js'

export type NonceCorrection = 'new nonce' | 'no nonce'
/** To sign with the time that was read from a `Date` header, or with this device's after all. */
export type ClockCorrection = 'read clock' | 'own clock'
export type Correction = NonceCorrection | ClockCorrection

/** `unknown`: a page read no `Date`, or the server blames a time that its `Date` bears out. */
export type ClockVerdict = 'right' | 'wrong' | 'unknown'

/** What a 400 or 401 says. */
export interface Complaint {
  challenge: Challenge | undefined
  /** From the challenge, or else the body. */
  error: string | undefined
  subject: Subject
  wantsNonce: boolean
  /** Its description speaks of the time. No error code does, so this is only a hint. */
  blamesTime: boolean
}

/** What is known of the time, after a refusal. An offset is the server's time minus ours, in ms. */
export interface ClockEvidence {
  /** What the refused proof was signed with. */
  offset: number
  /** What was on record for the server when the request began. */
  knownOffset: number
  /** Whose `Date` was looked at. A page cannot read the server's, and asks its own host. */
  source: 'server' | 'page' | 'none'
  reading: Reading | undefined
  /** An attempt with this device's own time has been refused for its time. */
  wasOwnClockBlamed: boolean
  hasTriedOwnClock: boolean
}

const TIME_WORDS = /\b(iat|nbf|clock)\b/i

/** An authorization server says it in the body (RFC 9449 §8), and a PDS in a challenge (§9). */
export function readComplaint(answer: Answer): Complaint {
  const challenge = parseChallenge(answer.response.headers.get('www-authenticate') ?? '')
  const body = reportOf(answer)
  const error = challenge?.error ?? body.error
  const subject = subjectOf(error)
  const wantsNonce = error === 'use_dpop_nonce' || body.error === 'use_dpop_nonce'
  const words = `${challenge?.description} ${body.errorDescription}`
  // A verdict on the grant is never about the proof, whatever its words.
  const blamesTime = subject !== 'grant' && TIME_WORDS.test(words)
  return { challenge, error, subject, wantsNonce, blamesTime }
}

export function correctNonce(
  { error, wantsNonce }: Pick<Complaint, 'error' | 'wantsNonce'>,
  nonces: { sent: string | undefined; offered: string | undefined },
): NonceCorrection | undefined {
  if (nonces.offered) return wantsNonce ? 'new nonce' : undefined
  // Ours is refused and none is offered: a server may offer one only to a proof that has none.
  const mayBeNonce = wantsNonce || error === 'invalid_dpop_proof'
  return nonces.sent && mayBeNonce ? 'no nonce' : undefined
}

/** The page's host may be wrong too, so its time is not tried against a refusal that is clear. */
export function isWorthAskingPage({
  subject,
  wantsNonce,
}: Pick<Complaint, 'subject' | 'wantsNonce'>): boolean {
  return !wantsNonce && subject !== 'grant'
}

/** A server takes a proof only near its own time (RFC 9449 §11.1), and a client assertion too. */
export function correctClock(
  { subject, blamesTime }: Pick<Complaint, 'subject' | 'blamesTime'>,
  evidence: ClockEvidence,
): { correction: ClockCorrection; offset: number } | undefined {
  const { offset, reading } = evidence
  // Once we have fallen back on our own clock, the `Date` is what we doubt.
  if (reading && contradicts(reading, offset) && !evidence.hasTriedOwnClock) {
    return { correction: 'read clock', offset: reading.low }
  }

  // The `Date` may have come from a proxy, or from the page's own host, with the wrong time.
  if (offset === 0 || evidence.wasOwnClockBlamed) return undefined
  const isAboutSignedTime = subject === 'proof' || subject === 'client'
  const restsOnPage = evidence.source === 'page' && offset !== evidence.knownOffset
  if (!isAboutSignedTime || !(blamesTime || restsOnPage)) return undefined
  return { correction: 'own clock', offset: 0 }
}

/** For a refusal that is final. A session is ended only if the clock is `right`. */
export function judgeClock(
  { blamesTime }: Pick<Complaint, 'blamesTime'>,
  { source, reading }: Pick<ClockEvidence, 'source' | 'reading'>,
  stillNeeded: ClockCorrection | undefined,
): ClockVerdict {
  if (stillNeeded === 'read clock') return 'wrong'
  // Words count only where there is no `Date` of the server's to measure by.
  if (blamesTime) return source === 'server' ? 'unknown' : 'wrong'
  return source === 'page' && !reading ? 'unknown' : 'right'
}

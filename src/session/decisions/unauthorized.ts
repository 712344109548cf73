// What a PDS's refusal says about the token. ../../http/refusals.ts has the table of error codes.
import type { Refusal } from '../../dpop/dpop.js'
import type { TokenSet } from '../../host/stores.js'
import { subjectOf } from '../../http/refusals.js'
import { isWithin } from '../../util/waiting.js'
import { isLifeless, isYoung, type TokenTimes } from './expiry.js'

export type Verdict =
  /** The proof had the wrong time, and no correction helped. */
  | 'clock is wrong'
  /** No other token would do better, or it is not safe to find out. The app gets the response. */
  | 'hand over'
  /** The token is rejected, and a new one should work. */
  | 'refresh'
  /** The token may be the cause. That is worth a refresh now and then, and ends nothing. */
  | 'suspect token'
  /** Even a new token is rejected, so the grant is over. */
  | 'end session'

export interface SentToken {
  tokenSet: TokenTimes & Pick<TokenSet, 'refresh_token' | 'verified_at'>
  /** It was issued because of an earlier refusal of this very request. */
  justIssued?: boolean
}

const UNRELATED_401_PAUSE_MS = 5 * 60_000

/** XRPC servers also say `ExpiredToken` or `InvalidToken` with status 400. */
export function isUnauthorized(status: number, refusal: Refusal | undefined): boolean {
  return status === 401 || subjectOf(refusal?.error) === 'some token'
}

export function judgeUnauthorized(refusal: Refusal, sent: SentToken, now: number): Verdict {
  const { challenge, clock } = refusal
  const subject = subjectOf(refusal.error)
  // RFC 9449 §7.1. Only this is surely the PDS's own word: a body may come from a service behind
  // it, and a Bearer challenge from a gateway before it.
  const rejectsToken = challenge?.scheme === 'dpop' && subjectOf(challenge.error) === 'token'

  if (clock === 'wrong' && (rejectsToken || subject === 'proof')) return 'clock is wrong'
  if (rejectsToken) return judgeRejectedToken(clock, sent, now)
  if (subject === 'proof') return 'hand over'

  const mentionsToken = subject === 'token' || subject === 'some token'
  if (challenge?.error && !mentionsToken) return 'hand over'
  // Such as a 401 whose challenge CORS hides from a page.
  return 'suspect token'
}

function judgeRejectedToken(clock: Refusal['clock'], sent: SentToken, now: number): Verdict {
  const { tokenSet, justIssued } = sent
  // Its server said that it would not work, and the next one would be no better.
  if (justIssued && isLifeless(tokenSet)) return 'hand over'
  // A short token can expire on a slow way to the PDS, or while the device sleeps.
  const isNew = justIssued && isYoung(tokenSet, now)
  // Some servers say `invalid_token` of a proof with the wrong time, so that is ruled out before
  // anything that ends a session. A refresh without a refresh token does.
  const wouldEnd = isNew || !tokenSet.refresh_token
  if (wouldEnd && clock !== 'right') return 'hand over'
  if (!isNew) return 'refresh'
  // The DID could not be resolved, so the token may be for a PDS that we have not heard of.
  if (tokenSet.verified_at) return 'hand over'
  return 'end session'
}

/** Once a new token has failed to cure such a 401, the next ones cost no refresh for a while. */
export function mayRefreshOnSuspicion(
  { refresh_token }: Pick<TokenSet, 'refresh_token'>,
  lastUnrelated401At: number,
  now: number,
): boolean {
  return Boolean(refresh_token) && !isWithin(lastUnrelated401At, UNRELATED_401_PAUSE_MS, now)
}

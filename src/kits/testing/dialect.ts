import { challenge, invalidGrant, oauthError, type Reply } from './replies.js'

/** The limits and responses that the specifications leave to each server. */
export interface Dialect {
  /** Seconds by which a proof may be ahead of the server's clock, and behind it. */
  maxAhead: number
  maxBehind: number
  nonces: boolean
  /** Seconds from one nonce to the next. */
  noncePeriod: number
  /** Seconds that a code lasts. */
  codeLifetime: number
  revocation: boolean
  reuseEndsGrant: boolean
  deadGrant: Reply
  deadToken(isExpired: boolean): Reply
  wrongTime(isPds: boolean): Reply
  wrongNonce(isPds: boolean, wasSent: boolean): Reply
}

/** Clients know a wrong clock by these words. */
export const WRONG_IAT = '"iat" claim timestamp check failed'

export function invalidProof(isPds: boolean, description: string): Reply {
  const reply = challenge('invalid_dpop_proof', description)
  return isPds ? reply : { ...reply, ...oauthError('invalid_dpop_proof', description, 401) }
}

/** As `@atproto/pds` behaves. */
export const REFERENCE: Dialect = {
  maxAhead: 180,
  maxBehind: 190,
  nonces: true,
  noncePeriod: 60,
  codeLifetime: 300,
  revocation: true,
  reuseEndsGrant: true,
  deadGrant: invalidGrant('Invalid refresh token'),
  deadToken: () => challenge('invalid_token'),
  wrongTime: (isPds) => invalidProof(isPds, WRONG_IAT),
  wrongNonce: (isPds) => (isPds ? challenge : oauthError)('use_dpop_nonce'),
}

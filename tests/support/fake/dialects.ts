// How servers differ. `reference` follows @atproto/pds; the others follow the server named, as run or as read in its source.
import { REFERENCE } from '../../../src/kits/testing/dialect.ts'
import { challenge, oauthError, type Reply } from '../../../src/kits/testing/replies.ts'

export { challenge, oauthError, type Reply }

const reference = {
  ...REFERENCE,
  // Only `rotateNonces()` changes a nonce, so that a count of requests does not depend on the time of day.
  noncePeriod: Number.POSITIVE_INFINITY,
  // So that a test can reach the client's own limit of an hour.
  codeLifetime: Number.POSITIVE_INFINITY,
  checksProofAtPar: true,
  spendsCodeBeforeProof: false,
  /** Refuses a published client key whose `key_ops` include `encrypt`. */
  checksKeyOps: false,
  /** False for a page, from which CORS hides the header. */
  showsChallenge: true,
  showsDate: true,
}

export type Dialect = typeof reference

const xrpcError = (message?: string): Reply => ({ status: 400, body: { error: 'InvalidRequest', message } })

export const DIALECTS = {
  reference,
  cocoon: {
    ...reference,
    maxAhead: 5,
    deadGrant: oauthError('no such refresh token is known'),
    wrongTime: () => xrpcError(),
  },
  pegasus: {
    ...reference,
    maxAhead: 5,
    revocation: false,
    deadGrant: xrpcError('invalid refresh token'),
    wrongTime: () => xrpcError('proof is not valid'),
  },
  cirrus: {
    ...reference,
    maxAhead: 10,
    maxBehind: 70,
    checksProofAtPar: false,
    spendsCodeBeforeProof: true,
    nonces: false,
    revocation: false,
    reuseEndsGrant: false,
    wrongTime: (isPds: boolean) => (isPds ? challenge('invalid_token') : oauthError('invalid_dpop_proof')),
  },
  alteran: {
    ...reference,
    checksKeyOps: true,
    deadToken: (isExpired: boolean) => ({ status: 400, body: { error: isExpired ? 'ExpiredToken' : 'InvalidToken' } }),
  },
  tranquil: {
    ...reference,
    wrongNonce: (isPds: boolean, wasSent: boolean) =>
      wasSent
        ? { ...(isPds ? challenge : oauthError)('invalid_dpop_proof'), withoutNonce: true }
        : reference.wrongNonce(isPds, wasSent),
  },
} satisfies Record<string, Dialect>

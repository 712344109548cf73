// How servers differ. `reference` follows @atproto/pds; the others follow the server named, as run or as read in its source.

export interface Reply {
  status: number
  body?: object
  challenge?: string
  withoutNonce?: boolean
}

export const oauthError = (error: string, error_description?: string, status = 400): Reply => ({
  status,
  body: { error, error_description },
})

export const challenge = (error: string, description?: string): Reply => ({
  status: 401,
  body: { error, message: description },
  challenge: `DPoP algs="ES256", error="${error}"${description ? `, error_description="${description}"` : ''}`,
})

const IAT = '"iat" claim timestamp check failed'

const reference = {
  /** Seconds by which a proof may be ahead, and behind. */
  maxAhead: 180,
  maxBehind: 190,
  checksProofAtPar: true,
  spendsCodeBeforeProof: false,
  /** Refuses a published client key whose `key_ops` include `encrypt`. */
  checksKeyOps: false,
  nonces: true,
  revocation: true,
  reuseEndsGrant: true,
  /** False for a page, from which CORS hides the header. */
  showsChallenge: true,
  showsDate: true,
  deadGrant: oauthError('invalid_grant', 'Invalid refresh token'),
  deadToken: (_isExpired: boolean) => challenge('invalid_token'),
  wrongTime: (isPds: boolean) =>
    isPds ? challenge('invalid_dpop_proof', IAT) : oauthError('invalid_dpop_proof', IAT, 401),
  wrongNonce: (isPds: boolean, _wasSent: boolean) => (isPds ? challenge : oauthError)('use_dpop_nonce'),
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

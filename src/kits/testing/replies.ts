export interface Reply {
  status: number
  body?: object
  /** The `WWW-Authenticate` header. */
  challenge?: string
  withoutNonce?: boolean
}

/** An error of an OAuth endpoint (RFC 6749 §5.2). */
export function oauthError(error: string, description?: string, status = 400): Reply {
  return { status, body: { error, error_description: description } }
}

export function invalidRequest(description: string): Reply {
  return oauthError('invalid_request', description)
}

export function invalidGrant(description: string): Reply {
  return oauthError('invalid_grant', description)
}

/** An error of one of the PDS's own methods. */
export function xrpcError(message: string, error = 'InvalidRequest', status = 400): Reply {
  return { status, body: { error, message } }
}

/** A 401 of the PDS. The reference PDS leaves a description with quotes out of the header. */
export function challenge(error: string, description?: string): Reply {
  const fitsHeader = description && !description.includes('"')
  const detail = fitsHeader ? `, error_description="${description}"` : ''
  const body = { error, message: description }
  return { status: 401, body, challenge: `DPoP algs="ES256", error="${error}"${detail}` }
}

/** Ends a request with a reply. */
export class Refusal extends Error {
  constructor(
    readonly reply: Reply,
    /** No correct client earns this reply, whatever the clocks, nonces and grants. */
    readonly isClientBug = false,
  ) {
    super(JSON.stringify(reply.body))
  }
}

export function need(condition: unknown, reply: Reply): asserts condition {
  if (!condition) throw new Refusal(reply)
}

/** As `need`, for a rule that only a broken client breaks. */
export function insist(condition: unknown, reply: Reply): asserts condition {
  if (!condition) throw new Refusal(reply, true)
}

// What a refusal means. A server is believed only about the thing that its error code names.

export type Subject =
  'grant' | 'token' | 'some token' | 'proof' | 'client' | 'request' | 'server' | 'unknown'

/**
 * | Subject    | At a refresh                | From the PDS                                   |
 * | grant      | The session ends            |                                                |
 * | token      |                             | Refresh. A new token's rejection ends it.      |
 * | some token |                             | Refresh now and then, as for a bare 401. Kept. |
 * | proof      | Kept; retryable             | The app gets the response, or `clock_wrong`    |
 * | client     | Kept; retryable             |                                                |
 * | request    | Kept; retryable             |                                                |
 * | server     | Kept; retryable             |                                                |
 * | unknown    | Kept; "sign in" after a 400 | As `some token`, on a 401 without a challenge  |
 *
 * An empty cell counts as `unknown`. issuer/endpoint-error.ts applies the first column, and
 * session/decisions/unauthorized.ts the second.
 */
const SUBJECTS = new Map<string | undefined, Subject>([
  ['invalid_grant', 'grant'], // RFC 6749 §5.2
  ['invalid_token', 'token'], // RFC 6750 §3.1, RFC 9449 §7.1
  ['ExpiredToken', 'some token'], // XRPC, which says so of an emailed code too
  ['InvalidToken', 'some token'],
  ['invalid_dpop_proof', 'proof'], // RFC 9449 §5, §7.1
  ['use_dpop_nonce', 'proof'], // RFC 9449 §8, §9
  ['invalid_client', 'client'], // RFC 6749 §5.2
  ['unauthorized_client', 'client'],
  // RFC 7591 §3.2.2. The reference PDS says so when it cannot fetch ours.
  ['invalid_client_metadata', 'client'],
  ['invalid_redirect_uri', 'client'],
  ['invalid_request', 'request'], // RFC 6749 §5.2
  ['invalid_scope', 'request'],
  ['unsupported_grant_type', 'request'],
  ['server_error', 'server'], // RFC 6749 §4.1.2.1
  ['temporarily_unavailable', 'server'],
])

export function subjectOf(error: string | undefined): Subject {
  return SUBJECTS.get(error) ?? 'unknown'
}

export function isRefusal({ status }: Response): boolean {
  return status === 400 || status === 401
}

/** A proxy could not get a response (RFC 9110 §15.6.3, §15.6.5). CDNs number theirs from 520. */
export function isFromGateway(status: number): boolean {
  return status === 502 || status === 504 || status >= 520
}

export function isOutage(status: number): boolean {
  return status === 408 || status === 429 || status >= 500
}

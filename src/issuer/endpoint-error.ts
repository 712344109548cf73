import { clockError, type DpopAnswer } from '../dpop/dpop.js'
import { type OAuthError, type OAuthErrorCode, OAuthResponseError } from '../errors.js'
import { describeReport, markedIfSilent, reportOf, retryAdvice } from '../http/answer.js'
import { isOutage, type Subject, subjectOf } from '../http/refusals.js'

const SECRET_FIELDS = ['code', 'code_verifier', 'refresh_token', 'token', 'client_assertion']

export function secretsOf(form: Record<string, string>): string[] {
  return SECRET_FIELDS.flatMap((name) => form[name] || [])
}

/** The error for an endpoint's failed response to `form`. http/refusals.ts has the table. */
export function endpointError(
  step: string,
  answer: DpopAnswer,
  form: Record<string, string>,
): OAuthError {
  const { response, json, refusal } = answer
  const report = reportOf(answer, secretsOf(form))
  if (refusal?.clock === 'wrong') return clockError(step, report)

  const failure = (code: OAuthErrorCode, advice: string): OAuthError => {
    const message = `${step} got ${describeReport(report)}${json ? '' : ' without JSON'}. ${advice}`
    return new OAuthResponseError(response, json, { ...report, code, message })
  }
  // A code that an RFC defines, in the body or the challenge, outweighs a server's own words.
  const error = (subjectOf(report.error) === 'unknown' && refusal?.error) || report.error
  const subject = subjectOf(error)
  if (isOutage(response.status) || subject === 'server' || error === 'use_dpop_nonce') {
    return markedIfSilent(failure('server_unavailable', retryAdvice(report)), answer)
  }
  if (refusal && subject === 'proof') {
    return failure('proof_refused', "Try again. If it lasts, check this device's clock.")
  }
  if (!json || !refusal) return failure('unexpected_response', retryAdvice(report))
  if (subject === 'grant' && form.grant_type) return failure('grant_invalid', 'Sign in again.')

  if (form.grant_type !== 'refresh_token') {
    if (subject === 'client') return failure('request_refused', `Check ${whatToCheck(form)}.`)
    return failure('request_refused', 'Check the client metadata, the keys and the options.')
  }
  if (error && mayBeDeadGrant(subject, response.status) && refusal.clock === 'right') {
    return failure('refresh_refused', 'Sign in again.')
  }
  const advice = `The session is kept; try again later. If it lasts, check ${whatToCheck(form)}.`
  return failure('refresh_unavailable', advice)
}

/** Some servers say so in their own words. A 401 is about the client (RFC 6749 §5.2). */
function mayBeDeadGrant(subject: Subject, status: number): boolean {
  return subject !== 'client' && subject !== 'request' && status === 400
}

function whatToCheck({ client_id }: Record<string, string>): string {
  return `that the server can fetch and accepts the metadata and keys of ${client_id}`
}

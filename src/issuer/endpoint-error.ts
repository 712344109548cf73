import { clockError, type DpopAnswer } from '../dpop/dpop.js'
import { type OAuthError, type OAuthErrorCode, OAuthResponseError } from '../errors.js'
import { describeReport, isOutage, reportOf } from '../http/answer.js'

const PASSING_ERRORS = ['use_dpop_nonce', 'server_error', 'temporarily_unavailable']

/** The error for an OAuth endpoint's answer that is no success. `secrets` are what the request carried. */
export function endpointError(step: string, answer: DpopAnswer, secrets: string[]): OAuthError {
  const { response, json, refusal } = answer
  const report = reportOf(answer, secrets)
  const error = report.error ?? refusal?.error
  if (refusal?.clock === 'wrong' || (refusal?.clock === 'unknown' && error === 'invalid_dpop_proof')) {
    return clockError(step, report)
  }
  const failure = (code: OAuthErrorCode, advice: string): OAuthError => {
    const message = `${step} got ${describeReport(report)}${json ? '' : ' without JSON'}. ${advice}`
    return new OAuthResponseError(response, json, { ...report, code, message })
  }
  if (isOutage(response.status) || PASSING_ERRORS.includes(error ?? '')) {
    return failure('server_unavailable', 'Try again later.')
  }
  if (!json || !refusal) return failure('unexpected_response', 'Try again later.')
  if (error === 'invalid_grant') return failure('grant_invalid', 'Sign in again.')
  return failure('request_refused', 'Check the client metadata, the keys and the options.')
}

import type { ZodType, ZodTypeDef } from 'zod'
import { OAuthError, printable, type ServerReport } from '../errors.js'
import { isObject } from '../util/encoding.js'
import { type Secrets, withoutSecrets } from '../util/guards/secret-text.js'
import { heapBytesOf } from '../util/heap.js'
import { markAsSilence } from '../util/silence.js'
import { isOutage } from './refusals.js'

export interface Answer {
  response: Response
  /** The body, if it is a JSON object. */
  json?: Record<string, unknown>
  /** A proxy has waited for the server in vain, which counts as that server's silence. */
  isGatewayTimeout?: boolean
}

// A pause holds up every refresh of a session, so a slip of the server's must not last for days.
const LONGEST_WAIT_MS = 3_600_000
const MAX_BODY_BYTES = 32 * 1024

/**
 * A body that may be held for long: by an error, or through another request. Half a megabyte of
 * JSON can parse to 11, so of a heavy one only the plain values that we read are kept.
 */
export function withinBounds(
  json: Record<string, unknown>,
  members: readonly string[],
): Record<string, unknown> {
  if (heapBytesOf(json) <= MAX_BODY_BYTES) return json
  const plain = members.filter((name) => ['string', 'number'].includes(typeof json[name]))
  return Object.fromEntries(plain.map((name) => [name, json[name]]))
}

/** The server's own words, in OAuth's shape or XRPC's, without anything that looks secret. */
export function reportOf({ response, json }: Answer, secrets: Secrets = []): ServerReport {
  const clean = (text: unknown): string | undefined => {
    if (typeof text !== 'string') return undefined
    return printable(withoutSecrets(text, secrets))
  }
  return {
    status: response.status,
    error: clean(json?.error),
    errorDescription: clean(json?.error_description) ?? clean(json?.message),
    retryAfterMs: retryAfter(response),
  }
}

/** RFC 9110 §10.2.3: seconds, or a date on the server's clock. */
function retryAfter({ status, headers }: Response): number | undefined {
  const text = headers.get('retry-after') ?? ''
  const now = Date.parse(headers.get('date') ?? '') || Date.now()
  const ms = /^[\d.-]+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - now
  return isOutage(status) && ms > 0 ? Math.min(ms, LONGEST_WAIT_MS) : undefined
}

export function retryAdvice({ retryAfterMs }: ServerReport): string {
  return retryAfterMs ? `Try again in ${Math.ceil(retryAfterMs / 1000)} s.` : 'Try again later.'
}

export function describeReport({ status, error, errorDescription }: ServerReport): string {
  return [status, error, errorDescription && `(${errorDescription})`].filter(Boolean).join(' ')
}

/** The error for an answer that is an outage, or is not the JSON that was due. */
export function unusableAnswer(step: string, answer: Answer): OAuthError {
  const report = reportOf(answer)
  const code = isOutage(answer.response.status) ? 'server_unavailable' : 'unexpected_response'
  const body = answer.json ? '' : ' without JSON'
  const message = `${step} got ${describeReport(report)}${body}. ${retryAdvice(report)}`
  return markedIfSilent(new OAuthError(code, message, report), answer)
}

export function markedIfSilent(error: OAuthError, { isGatewayTimeout }: Answer): OAuthError {
  if (isGatewayTimeout) markAsSilence(error)
  return error
}

/** Names the field at fault and never its value, which may be a secret. */
export function checkShape<T>(
  schema: ZodType<T, ZodTypeDef, unknown>,
  document: unknown,
  step: string,
): T {
  const result = schema.safeParse(document)
  if (result.success) return result.data
  const path = result.error.issues[0]?.path.join('.') ?? ''
  const field = isObject(document) ? printable(path) : 'body'
  throw invalidAnswer(step, `"${field}" is missing or unusable`)
}

export function invalidAnswer(step: string, fault: string): OAuthError {
  const message = `${step} failed: ${fault}. The server's operator has to fix this.`
  return new OAuthError('response_invalid', message)
}

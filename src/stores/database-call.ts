import { hasCode, OAuthError, printable } from '../errors.js'
import { withDeadline } from '../util/waiting.js'

export interface DatabaseCall {
  code: 'store_failed' | 'lock_failed'
  /** What was being done, and in which database. */
  step: string
  ms: number
  /** The command holds tokens and a private key. */
  carriesRecord?: boolean
}

/** Gives a command a deadline, as drivers queue them while the database is away, and an error that is safe to log. */
export async function callDatabase<T>(
  call: DatabaseCall,
  send: (stop: AbortSignal) => Promise<T>,
): Promise<T> {
  const { code, step, ms, carriesRecord = false } = call
  try {
    return await withDeadline({ ms, step: 'The command' }, send)
  } catch (error) {
    if (hasCode(error, 'config_invalid')) throw error
    const cause = withoutArguments(error, carriesRecord)
    throw new OAuthError(code, `${step} failed (${cause.message}). Try again.`, { cause })
  }
}

/** The driver's own error. An ORM wraps it in one that lists the statement's parameters. */
export function driverError(error: unknown): { message: string; code: unknown } {
  let inner = Object(error) as Record<string, unknown>
  for (let depth = 0; depth < 5 && inner.cause instanceof Object; depth++)
    inner = inner.cause as typeof inner
  return {
    message: String(inner.message || inner.code || inner.name || 'no reason given'),
    code: inner.code,
  }
}

/** Drivers attach the command or the failing row to their errors, so only the message and the code are copied. */
export function withoutArguments(error: unknown, carriesRecord: boolean): Error {
  const { message, code } = driverError(error)
  // A server may quote the record in its message too. Plain or encrypted, it begins with one of these.
  const [safe = ''] = carriesRecord ? message.split(/['"`{]/, 1) : [message]
  const copy = new Error(printable(safe).replace(/\. Try again\.$|\.$/, ''))
  return typeof code === 'string' ? Object.assign(copy, { code }) : copy
}

import { OAuthError, printable } from '../errors.js'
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
export async function callDatabase<T>(call: DatabaseCall, send: (stop: AbortSignal) => Promise<T>): Promise<T> {
  const { code, step, ms, carriesRecord = false } = call
  try {
    return await withDeadline({ ms, step: 'The command' }, send)
  } catch (error) {
    const cause = withoutArguments(error, carriesRecord)
    throw new OAuthError(code, `${step} failed (${cause.message}). Try again.`, { cause })
  }
}

// Drivers attach the command or the failing row to their errors, so only the message and the code are copied.
function withoutArguments(error: unknown, carriesRecord: boolean): Error {
  const { message, code, name } = Object(error) as Record<string, unknown>
  const text = String(message || code || name || 'no reason given')
  // A server may quote the record in its message too. Plain or encrypted, it begins with one of these.
  const [safe = ''] = carriesRecord ? text.split(/['"`{]/, 1) : [text]
  const copy = new Error(printable(safe).replace(/\. Try again\.$|\.$/, ''))
  return typeof code === 'string' ? Object.assign(copy, { code }) : copy
}

import { hasCode, OAuthError, printable } from '../errors.js'
import { harmlessCopy } from '../util/guards/safe-cause.js'
import { withoutSecrets } from '../util/guards/secret-text.js'
import { callStore } from '../util/guards/store.js'

export interface DatabaseCall {
  code: 'store_failed' | 'lock_failed'
  /** What was being done, and in which database. */
  step: string
  ms: number
}

const MAX_WRAPPERS = 5

/** A command needs a deadline, as drivers queue them while the database is away. */
export function callDatabase<T>(
  call: DatabaseCall,
  send: (stop: AbortSignal) => Promise<T>,
): Promise<T> {
  return callStore(call, async ({ signal }) => {
    try {
      return await send(signal)
    } catch (error) {
      if (hasCode(error, 'config_invalid')) throw error
      const { reason, cause } = describeFailure(error)
      throw new OAuthError(call.code, `${call.step} failed (${reason}). Try again.`, { cause })
    }
  })
}

/** The driver's own error. An ORM wraps it in one that lists the statement's parameters. */
export function driverError(error: unknown): { message: string; code: unknown } {
  let inner = Object(error) as Record<string, unknown>
  for (let depth = 0; depth < MAX_WRAPPERS && inner.cause instanceof Object; depth++) {
    inner = inner.cause as typeof inner
  }
  const message = String(inner.message || inner.code || inner.name || 'no reason given')
  return { message, code: inner.code }
}

/**
 * A phrase for our message, and a cause. The cause is always a copy: drivers attach the command,
 * which may hold the database's password, and a password has no shape that gives it away.
 */
export function describeFailure(error: unknown): { reason: string; cause: Error } {
  const inner = driverError(error)
  const message = printable(withoutSecrets(inner.message))
  const reason = message.replace(/\. Try again\.$|\.$/, '')
  return { reason, cause: harmlessCopy(inner) }
}

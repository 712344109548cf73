// Gets a slot's newest tokens into the store, however long that takes.
import { OAuthError, TokenRefreshError } from '../errors.js'
import { sessionLockName, type Transaction } from '../host/lock.js'
import { grantId, hasSameTokens } from '../host/stores.js'
import { revoke } from '../issuer/endpoints.js'
import { isWithin } from '../util/cache.js'
import { backgroundTimer } from '../util/waiting.js'
import type { Dependencies } from './dependencies.js'
import type { Slot } from './slot.js'
import { withStoreRetries } from './store-retries.js'

const FIRST_RETRY_MS = 1000
const LONGEST_RETRY_MS = 15_000
const LOST_WRITE =
  'sessionStore lost a write, or lags: it gave a spent token. It was written again.'

/** Saves a refresh. It retries under the lock, so that no other instance reads the spent token. */
export function save(deps: Dependencies, slot: Slot, transaction: Transaction): Promise<void> {
  return withStoreRetries(() => write(deps, slot, transaction)).then(
    () => schedule(deps, slot),
    (error: unknown) => transaction.afterwards(() => schedule(deps, slot, error)),
  )
}

/** One try at what is unsaved, with a timer for the next. Never fails. */
export function flush(deps: Dependencies, slot: Slot): Promise<void> {
  const attempt = async (): Promise<void> => {
    await slot.refresh.wait()
    if (slot.needsFlush)
      await deps.lock.run(sessionLockName(slot.sub), (held) => write(deps, slot, held))
  }
  const settle = (error?: unknown): void => schedule(deps, slot, error)
  return slot.pinDuring(slot.flush.run(() => attempt().then(settle, settle)))
}

/** The one write of refreshed tokens. It reads first, as a sign-out, a sign-in or another refresh may have won. */
async function write(
  deps: Dependencies,
  slot: Slot,
  { lease, afterwards }: Transaction,
): Promise<void> {
  lease?.keepWhile(slot.needsLease)
  const stored = await deps.sessions.get(slot.sub)
  const found = stored && grantId(stored) === slot.id ? slot.observe(stored) : undefined
  const { newest, onFirstSave } = slot
  if (!found) {
    slot.stored = undefined
    slot.missingSince ??= Date.now()
    // Missing twice, a timer apart, is no lagging replica: somebody ended the session, and never saw these tokens.
    if (!newest || !onFirstSave || (!slot.ended && isWithin(slot.missingSince, FIRST_RETRY_MS / 2)))
      return
    slot.end(notFound(slot.sub))
    return afterwards(() => revoke(deps, newest))
  }
  slot.missingSince = undefined
  if (newest && slot.needsFlush && hasSameTokens(found, newest)) {
    await deps.sessions.replaceOrThrow(slot.sub, stored, newest)
    slot.stored = newest.tokenSet
    afterwards(
      onFirstSave ?? (() => deps.report(new OAuthError('store_failed', LOST_WRITE), slot.sub)),
    )
  }
  if (slot.onFirstSave === onFirstSave) slot.onFirstSave = undefined
}

function schedule(deps: Dependencies, slot: Slot, error?: unknown): void {
  const { ms = FIRST_RETRY_MS / 2, reported = false } = slot.retry ?? {}
  if (error && !reported) deps.report(error, slot.sub)
  const retry = {
    ms: Math.min(2 * ms, LONGEST_RETRY_MS),
    reported: reported || !!error,
    flush: () => flush(deps, slot),
  }
  slot.retry = slot.needsFlush ? retry : undefined
  // An earlier timer is not cleared, as on workerd it belongs to another request.
  if (slot.retry) backgroundTimer(() => slot.retry === retry && retry.flush(), retry.ms)
}

export function notFound(sub: string): OAuthError {
  const message = `There is no session for ${sub}: it never signed in, or the session was deleted by another process. Sign in.`
  return new TokenRefreshError(sub, message, { code: 'session_not_found' })
}

// Sends a refresh token (RFC 6749 §6), and keeps the response even if it is late.
import { OAuthError } from '../errors.js'
import { hasSameTokens, type Session } from '../host/stores.js'
import { refreshTokens } from '../issuer/endpoints.js'
import type { Tokens } from '../issuer/token-answer.js'
import { ignore, withDeadline } from '../util/waiting.js'
import type { Dependencies } from './dependencies.js'
import { beforeIdle } from './idle.js'
import type { PreparedRefresh } from './prepare-refresh.js'
import { readSession } from './read.js'
import { flush } from './save.js'
import type { Slot } from './slot.js'
import { pinnedDuring } from './slots.js'

/** Call it under the lock. At `timeouts.token` it throws, and the request stays open. */
export async function exchange(
  deps: Dependencies,
  slot: Slot,
  prepared: PreparedRefresh,
): Promise<Session> {
  const { credentials, from } = prepared
  const tokens = await refreshTokens(deps, credentials, from.tokenSet, {
    beforeSend: () => assertStillStored(deps, from),
    onOverdue: (response) => awaitLateResponse(deps, slot, prepared, response),
  })
  return keepInSlot(deps, slot, prepared, tokens)
}

/**
 * Invariant 1, second half: a read is the last thing before each attempt. Signing, or a round trip
 * for a nonce, can outlast a lock that expires.
 */
async function assertStillStored(deps: Dependencies, from: Session): Promise<void> {
  const stored = await readSession(deps, from.tokenSet.sub)
  if (hasSameTokens(stored, from)) return
  const message = 'Another instance has refreshed meanwhile. Try again.'
  throw new OAuthError('refresh_unavailable', message)
}

/** Invariant 2: the response enters the slot before any write, so a failed write loses nothing. */
function keepInSlot(
  deps: Dependencies,
  slot: Slot,
  { from, sessionWith }: PreparedRefresh,
  tokens: Tokens,
): Session {
  const next = sessionWith(tokens)
  slot.noteRefresh(from, next, () => deps.updated(next))
  return next
}

/**
 * The caller has had its error, and the lock is being freed. The server may have spent the token,
 * so for another `timeouts.token` this process does not send it again. A response that comes even
 * later, while the request is open, is still saved.
 */
function awaitLateResponse(
  deps: Dependencies,
  slot: Slot,
  prepared: PreparedRefresh,
  response: Promise<Tokens>,
): void {
  const kept = response.then((tokens) => {
    // The token was sent again and that succeeded, so the slot has newer tokens than these.
    if (slot.hasSpent(prepared.from.tokenSet)) return
    keepInSlot(deps, slot, prepared, tokens)
    void flush(deps, slot)
  })
  const holdBack = { ms: deps.http.timeouts.token, step: 'An overdue refresh' }
  const wait = (): Promise<void> => withDeadline(holdBack, () => kept)
  const flight = slot.awaitingLateResponse.run(() => beforeIdle(wait))
  pinnedDuring(slot, flight).catch(ignore)
}

// Sends a refresh token (RFC 6749 §6), and keeps the response even if it is late.
import { OAuthError } from '../errors.js'
import type { Transaction } from '../host/lock.js'
import { hasSameTokens, type Session } from '../host/stores.js'
import { type RefreshHooks, refreshTokens } from '../issuer/endpoints.js'
import type { Tokens } from '../issuer/token-answer.js'
import { failsQueue } from '../util/silence.js'
import { stampNow } from '../util/stamp.js'
import { ignore, withDeadline } from '../util/waiting.js'
import { isStoreFailure } from './decisions/refresh.js'
import type { Dependencies } from './dependencies.js'
import { beforeIdle } from './idle.js'
import type { PreparedRefresh } from './prepare-refresh.js'
import { readSession } from './read.js'
import { flush } from './save.js'
import type { Slot } from './slot.js'
import { pinnedDuring } from './slots.js'

/**
 * At `timeouts.token` this throws, and the request stays open for five more minutes.
 * `refreshTokens()` checks that the response is a DPoP token for the same account, and takes no
 * issuer or audience from it.
 */
export async function exchange(
  deps: Dependencies,
  slot: Slot,
  prepared: PreparedRefresh,
  transaction: Transaction,
): Promise<Session> {
  const { credentials, from } = prepared
  const refreshCountAtStart = slot.refreshCount
  let isOverdue = false

  const keepLateTokens = (tokens: Tokens): void => {
    // The server has taken the token twice. The response that came first is in use by now.
    if (slot.refreshCount !== refreshCountAtStart) return
    keepInSlot(deps, slot, prepared, tokens)
    void flush(deps, slot)
  }
  const hooks: RefreshHooks = {
    beforeSend: () => assertStillStored(deps, from),
    onOverdue(response) {
      isOverdue = true
      holdBackUntil(deps, slot, response.then(keepLateTokens))
    },
    // Invariant 7. Once the response is overdue, the lock has been freed already.
    onRefused: (revocation) => (isOverdue ? revocation() : transaction.afterwards(revocation)),
  }
  const send = (): Promise<Tokens> => refreshTokens(deps, credentials, from.tokenSet, hooks)
  const tokens = await notingSilence(deps, from, send)
  return keepInSlot(deps, slot, prepared, tokens)
}

/** Tells the issuer's pause whether it responded, and fails its queue if it has gone silent. */
async function notingSilence(
  { issuerPauses, queues }: Dependencies,
  { tokenSet }: Session,
  send: () => Promise<Tokens>,
): Promise<Tokens> {
  const { iss, sub } = tokenSet
  const sent = stampNow()
  try {
    const tokens = await send()
    issuerPauses.noteOutcome(iss, sub, sent)
    return tokens
  } catch (error) {
    // The read before each attempt can fail too, and says nothing of the issuer.
    if (isStoreFailure(error)) throw error
    const unanswered = issuerPauses.noteOutcome(iss, sub, sent, error)
    if (failsQueue(error, unanswered)) queues.refuseRefreshesAt(iss, error)
    throw error
  }
}

/**
 * Invariant 1, second half: a read is the last thing before each attempt. Signing, or a round trip
 * for a nonce, can outlast a lock that expires. No lock can tell us that it is still ours.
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
  slot.noteRefresh(from, next, () => deps.refreshed(next))
  return next
}

/**
 * The caller has had its error, and the lock is being freed, so that a sign-out can get it. The
 * server may have spent the token, so for another `timeouts.token` this process does not send it
 * again. Other processes do not know of that. A response that comes even later is still saved, but
 * `idle()` does not wait for it.
 */
function holdBackUntil(deps: Dependencies, slot: Slot, lateResponse: Promise<void>): void {
  const holdBack = { ms: deps.http.timeouts.token, step: 'An overdue refresh' }
  const wait = (): Promise<void> => withDeadline(holdBack, () => lateResponse)
  const flight = slot.awaitingLateResponse.run(() => beforeIdle(wait))
  pinnedDuring(slot, flight).catch(ignore)
}

// The session store, read through the slots and written under the lock.
import { hasCode, type OAuthError, TokenRevokedError } from '../errors.js'
import { sessionLockName, type Transaction } from '../host/lock.js'
import { grantId, hasSameTokens, type Session } from '../host/stores.js'
import { revoke } from '../issuer/endpoints.js'
import { sleep } from '../util/waiting.js'
import type { Dependencies } from './dependencies.js'
import { flush, notFound } from './flush.js'
import { findSlot, newestOf, Slot, slotOf, underWay } from './slot.js'
import { withStoreRetries } from './store-retries.js'

const POLLS_MS = [50, 150, 300, 500]

/** If the store shows an ended grant, or tokens that were just `refused`, we look for a newer record during one second. */
export async function read(deps: Dependencies, sub: string, refused?: Session): Promise<Session> {
  for (let polls = 0; ; polls++) {
    const stored = await deps.sessions.get(sub)
    if (!stored) throw deps.endings.get(sub) ?? notFound(sub)
    const slot = findSlot(stored)
    const found = slot ? slot.observe(stored) : stored
    if (slot?.needsFlush) void flush(deps, slot)
    const pause = (!found || (refused && hasSameTokens(found, refused))) && POLLS_MS[polls]
    if (pause) await sleep(pause)
    else if (found) return found
    else throw slot?.ended
  }
}

/** Writes a new sign-in over whatever is there, and revokes the grant that it replaces. */
export async function signIn(deps: Dependencies, session: Session): Promise<void> {
  const { sub } = session.tokenSet
  const replaced = new TokenRevokedError(
    sub,
    `The session was revoked: ${sub} has signed in anew. Sign in again.`,
  )
  // Only a runtime that hands out one key twice leaves a slot here.
  if (findSlot(session)) new Slot(session).pin()
  const work = async ({ afterwards }: Transaction): Promise<void> => {
    const displaced: Session[] = []
    await overwrite(deps, sub, session, displaced)
    for (const old of displaced) {
      slotOf(old).end(replaced)
      afterwards(() => revoke(deps, old))
    }
    const signedOut = findSlot(session)?.ended
    if (signedOut) throw signedOut
    deps.endings.delete(sub)
    afterwards(() => deps.updated(session))
  }
  await deps.lock.run(sessionLockName(sub), work).catch(async (error: unknown) => {
    // A write that failed may still land, and this grant would then be the account's only one.
    if (!hasCode(error, 'store_failed')) await revoke(deps, session)
    throw error
  })
}

export function signOut(deps: Dependencies, sub: string): Promise<void> {
  const work = async (transaction: Transaction): Promise<void> => {
    const found: Session[] = []
    // Revoked even if the store fails to delete.
    transaction.afterwards(() => Promise.all(found.map((session) => revoke(deps, session))))
    const hasRead = await overwrite(deps, sub, undefined, found)
    if (found.length > 0 || !hasRead)
      noteEnd(deps, sub, found, new TokenRevokedError(sub), transaction)
  }
  // A full Redis grants no lock and still deletes. A refresh in flight reads again before it saves.
  return underWay().run(() =>
    deps.lock.run(sessionLockName(sub), work, (error) => deps.report(error, sub)),
  )
}

/** Deletes a session that its server has disowned, and throws `cause`. It returns only if the store has moved on. */
export async function end(
  deps: Dependencies,
  dead: Session,
  cause: OAuthError,
  held: Transaction,
): Promise<void> {
  const { sub } = dead.tokenSet
  const isDeleted = await withStoreRetries(async () => {
    const stored = await deps.sessions.get(sub)
    const found = newestOf(stored)
    if (found && !hasSameTokens(found, dead)) return false
    if (stored) await deps.sessions.replaceOrThrow(sub, stored, undefined)
    return true
  })
  if (!isDeleted) return
  noteEnd(deps, sub, [dead], cause, held)
  throw cause
}

/** Replaces or deletes whatever the account has. `displaced` collects the live sessions. False if it could not read. */
async function overwrite(
  { sessions, report }: Dependencies,
  sub: string,
  next: Session | undefined,
  displaced: Session[],
): Promise<boolean> {
  let hasRead = false
  try {
    await withStoreRetries(async () => {
      const stored = await sessions.get(sub)
      hasRead = true
      // An earlier try failed, and still landed. A sign-out may have ended it since.
      if (next && (findSlot(next)?.ended || (stored && hasSameTokens(stored, next)))) return
      const live = newestOf(stored)
      if (live && ![next, ...displaced].some((seen) => seen && grantId(seen) === grantId(live)))
        displaced.push(live)
      await sessions.replaceOrThrow(sub, stored, next)
    })
  } catch (error) {
    // A record that cannot be read must not stand in the way. But a conditional store gets no write that could land late.
    if (hasRead || (sessions.isConditional && (error as OAuthError).retryable)) throw error
    report(error, sub)
    await withStoreRetries(() => (next ? sessions.set(sub, next) : sessions.del(sub)))
  }
  return hasRead
}

function noteEnd(
  deps: Dependencies,
  sub: string,
  ended: Session[],
  cause: OAuthError,
  held: Transaction,
): void {
  for (const session of ended) slotOf(session).end(cause)
  deps.endings.set(sub, cause)
  held.afterwards(() => deps.deleted(sub, cause))
}

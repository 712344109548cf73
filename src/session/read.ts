// Reading the store through the slots. Nothing here needs the lock.
import type { OAuthError } from '../errors.js'
import { hasSameTokens, type Session } from '../host/stores.js'
import { sleep } from '../util/waiting.js'
import { mayHaveLostRace } from './decisions/refresh.js'
import type { Dependencies } from './dependencies.js'
import { flush } from './save.js'
import { sessionNotFound } from './session-errors.js'
import { findSlot } from './slots.js'

// One second in all, for a rival's write to land or a replica to catch up.
const PAUSES_MS = [50, 150, 300, 500]

/** The account's newest session that this process can know of. Throws if it has none. */
export function readSession(deps: Dependencies, sub: string): Promise<Session> {
  return readPast(deps, sub, undefined)
}

/** After a failure with the tokens of `failed`: those of an instance that raced us, if one did. */
export async function findNewerTokens(
  deps: Dependencies,
  failed: Session,
  error: OAuthError,
): Promise<Session | undefined> {
  const refused = mayHaveLostRace(error) ? failed : undefined
  const session = await readPast(deps, failed.tokenSet.sub, refused)
  return hasSameTokens(session, failed) ? undefined : session
}

/** Reads again for a second while the store shows an ended grant, or the tokens of `refused`. */
async function readPast(
  deps: Dependencies,
  sub: string,
  refused: Session | undefined,
): Promise<Session> {
  for (let reads = 0; ; reads++) {
    const record = await deps.sessions.get(sub)
    if (!record) throw deps.endings.get(sub) ?? sessionNotFound(sub)

    const slot = findSlot(record)
    const session = slot ? slot.noteRead(record) : record
    // Each use is a chance to save. The caller does not wait for it.
    const flushing = slot?.unsaved && flush(deps, slot)
    if (flushing) deps.waitUntil?.(flushing)

    const isOutdated = !session || (refused !== undefined && hasSameTokens(session, refused))
    const pause = PAUSES_MS[reads]
    if (isOutdated && pause) {
      await sleep(pause)
      continue
    }
    // Invariant 5: the store still shows a grant that this process saw end.
    if (!session) throw slot?.endedBy
    return session
  }
}

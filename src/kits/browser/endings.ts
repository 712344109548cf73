// Which account left, and why. The storage shows only that it has gone.
import type { AtprotoDid } from '@atproto/did'
import type { OAuthError } from '../../errors.js'
import { isObject } from '../../util/encoding.js'
import type { BrowserAccount } from './accounts.js'

/** An account that is no longer signed in, and why. */
export interface EndedSession extends BrowserAccount {
  /**
   * Why it left:
   *
   * - `signed_out`: the app signed it out, in any tab.
   * - `grant_ended`: the session was revoked or ran out, or the account moved.
   * - `storage_cleared`: the site's data was cleared.
   * - `unknown`: no tab has told this one why. A reason that comes late brings another `change`.
   */
  reason: 'signed_out' | 'grant_ended' | 'storage_cleared' | 'unknown'
}

/** What the tab that deleted a session tells the others. */
export interface EndReport {
  did: AtprotoDid
  reason: 'signed_out' | 'grant_ended'
}

/** What a reading of the storage has shown. */
export interface Difference {
  before: readonly BrowserAccount[]
  after: readonly BrowserAccount[]
  wasInUse: AtprotoDid | undefined
  wasCleared: boolean
}

/** The client deletes a session for a sign-out, or because its server has disowned it. */
export function reportOf(did: AtprotoDid, cause: Error): EndReport {
  const isSignOut = (cause as OAuthError).code === 'session_revoked'
  return { did, reason: isSignOut ? 'signed_out' : 'grant_ended' }
}

/** Other changes are posted as `null`, and a tab of version 0.2 posts nothing else. */
export function isEndReport(message: unknown): message is EndReport {
  if (!isObject(message)) return false
  return message.reason === 'signed_out' || message.reason === 'grant_ended'
}

/** Gives `last` itself if it still holds. */
export function nextEnding(
  last: EndedSession | undefined,
  difference: Difference,
  reports: readonly EndReport[],
): EndedSession | undefined {
  const reasonOf = ({ did }: BrowserAccount): EndReport['reason'] | undefined =>
    reports.find((report) => report.did === did)?.reason

  const left = whoLeft(difference)
  if (left) {
    const evident = difference.wasCleared ? 'storage_cleared' : 'unknown'
    return { ...left, reason: reasonOf(left) ?? evident }
  }
  if (!last || isAmong(difference.after, last)) return undefined
  const lateReason = last.reason === 'unknown' ? reasonOf(last) : undefined
  return lateReason ? { ...last, reason: lateReason } : last
}

/** Of several that left at once, the person misses the one that was in use. */
function whoLeft({ before, after, wasInUse }: Difference): BrowserAccount | undefined {
  const gone = before.filter((account) => !isAmong(after, account))
  return gone.find(({ did }) => did === wasInUse) ?? gone[0]
}

function isAmong(accounts: readonly BrowserAccount[], { did }: BrowserAccount): boolean {
  return accounts.some((account) => account.did === did)
}

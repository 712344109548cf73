// The handle to show for each account. A page asks on every load, so it has to be cheap and quick.

import type { OAuthError } from '../errors.js'
import { RECENT_MS } from '../util/cache.js'
import { beginCall, type Limits, Queue } from '../util/queue.js'
import { SEVERAL, SilenceWatch } from '../util/silence.js'
import { stampNow } from '../util/stamp.js'
import { ignore, isWithin, withDeadline } from '../util/waiting.js'
import type { Finding, Findings } from './findings.js'
import type { Age, Identities } from './identities.js'

interface Verdict {
  /** Absent if the DID claims none, or it does not point back. */
  handle: string | undefined
}

const LAST_VERDICT_MS = 24 * 3_600_000
const CHECKS: Limits = { perBurst: 32, total: 256 }
const QUICK_MS = 2000
const WAIT_WITH_VERDICT = { ms: 1000, step: 'Checking the handle again' }
const WAIT_WITHOUT = { ms: 3000, step: 'Looking up the handle' }

export class VerifiedHandles {
  readonly #identities: Identities
  readonly #queue = new Queue(CHECKS)
  readonly #watch = new SilenceWatch()
  readonly #didsInTurn = new Set<string>()
  /** How many more checks have been quick than slow. */
  #leadOfQuickChecks = 0

  constructor(identities: Identities) {
    this.#identities = identities
  }

  /** The handle that the DID claims, if it points back. Throws if it has no verdict to go by. */
  async of(did: string): Promise<string | undefined> {
    const recent = this.#verdictWithin(did, RECENT_MS)
    if (recent) return recent.handle

    const checking = this.#checkInTurn(did)
    if (this.#verdictWithin(did, LAST_VERDICT_MS)) {
      await withDeadline(WAIT_WITH_VERDICT, () => checking).catch(ignore)
      // Read again: the check has renewed it, or half a check has shown it to be wrong.
      const last = this.#verdictWithin(did, LAST_VERDICT_MS)
      if (last) return last.handle
    }
    await this.#waitUnlessSlow(checking)
    return (await checking).handle
  }

  /**
   * A job's calls have to outlast its queue, so the wait begins again while most checks are quick.
   * Slow look-ups hold nobody for longer.
   */
  async #waitUnlessSlow(checking: Promise<Verdict>): Promise<void> {
    for (;;) {
      const leadBefore = this.#leadOfQuickChecks
      const timeout = await waitForEnd(checking)
      if (!timeout) return
      if (this.#leadOfQuickChecks <= leadBefore) throw timeout
    }
  }

  /** It asks nobody. */
  #verdictWithin(did: string, ms: number): Verdict | undefined {
    const claim = findWithin(this.#identities.claims, did, ms)
    if (!claim) return undefined
    if (!claim.value) return { handle: undefined }
    const owner = findWithin(this.#identities.owners, claim.value, ms)
    return owner && { handle: owner.value === did ? claim.value : undefined }
  }

  /** A check that misses its wait goes on, and serves the next page. */
  async #checkInTurn(did: string): Promise<Verdict> {
    const turn = await this.#queue.take(beginCall())
    // Checks of one account share their look-ups, so only the first needs its turn.
    if (this.#didsInTurn.has(did)) turn.end()
    this.#didsInTurn.add(did)
    const sent = stampNow()
    const check = this.#check(did)
    // Only a missed wait counts as silence. A paused look-up repeats its timeout at once.
    const timeout = await waitForEnd(check)
    this.#leadOfQuickChecks += isWithin(sent.beganAt, QUICK_MS) ? 1 : -1
    // A handle's host is anybody's, so one that hangs fails no other.
    const isOutage = this.#watch.note(sent, timeout, did) >= SEVERAL
    if (timeout && isOutage) this.#queue.refuseAll(timeout)
    this.#didsInTurn.delete(did)
    turn.end()
    if (timeout) throw timeout
    return check
  }

  /** Each half is asked only if it is old, so that the other's outage does not repeat it. */
  async #check(did: string): Promise<Verdict> {
    const identities = this.#identities
    const handle = await recentValue(identities.claims, did, (age) => identities.claimOf(did, age))
    if (!handle) return { handle }
    const askOwner = (age: Age): Promise<Finding> => identities.ownerOf(handle, age)
    const owner = await recentValue(identities.owners, handle, askOwner)
    return { handle: owner === did ? handle : undefined }
  }
}

/** Gives the timeout, if the check has not ended in time. How it ended does not matter here. */
function waitForEnd(check: Promise<Verdict>): Promise<OAuthError | undefined> {
  const waiting = withDeadline(WAIT_WITHOUT, () => check.catch(ignore))
  return waiting.then(ignore, (timeout: OAuthError) => timeout)
}

function findWithin(findings: Findings, key: string, ms: number): Finding | undefined {
  const finding = findings.get(key)
  return finding && isWithin(finding.loadedAt, ms) ? finding : undefined
}

async function recentValue(
  findings: Findings,
  key: string,
  lookUp: (age: Age) => Promise<Finding>,
): Promise<string | undefined> {
  const recent = findWithin(findings, key, RECENT_MS)
  if (recent) return recent.value
  // The app's caches, whose age we cannot see, serve only the first look-up.
  const finding = await lookUp(findings.get(key) ? 'fresh' : 'recent')
  findings.set(key, finding)
  return finding.value
}

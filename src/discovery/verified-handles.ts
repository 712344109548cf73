// The handle to show for each account. A page asks on every load, so this keeps a few bytes for
// many people, where the caches beneath it keep whole documents for a few.
import { BoundedMap } from '../util/bounded-map.js'
import { RECENT_MS } from '../util/cache.js'
import { heapBytesOf, MIB } from '../util/heap.js'
import { beginCall, type Limits, Queue } from '../util/queue.js'
import { ignore, isWithin, withDeadline } from '../util/waiting.js'
import type { Age, Identities } from './identities.js'

/** What an account's DID document says. */
interface Claim {
  handle: string | undefined
  claimedAt: number
  /** Absent until the handle has been resolved. */
  verdict?: { pointsBack: boolean; at: number }
}

const MAX_ACCOUNTS = 100_000
const MAX_BYTES = 24 * MIB
const LAST_VERDICT_MS = 24 * 3_600_000
const CHECKS: Limits = { perBurst: 32, total: 256 }
const WAIT_WITH_VERDICT = { ms: 1000, step: 'Checking the handle again' }
const WAIT_WITHOUT = { ms: 3000, step: 'Looking up the handle' }

export class VerifiedHandles {
  readonly #identities: Identities
  readonly #queue = new Queue(CHECKS)
  readonly #claims = new BoundedMap<Claim>(MAX_ACCOUNTS, {
    maxBytes: MAX_BYTES,
    bytesOf: ({ handle }, did) => heapBytesOf(did) + heapBytesOf(handle),
  })

  constructor(identities: Identities) {
    this.#identities = identities
  }

  /** The handle that the DID claims, if it points back. Throws if it has no verdict to go by. */
  async of(did: string): Promise<string | undefined> {
    const known = this.#knownClaim(did)
    if (isJudgedWithin(known, RECENT_MS)) return verifiedHandleOf(known)

    const checking = this.#checkInTurn(did)
    if (isJudgedWithin(known, LAST_VERDICT_MS)) {
      await withDeadline(WAIT_WITH_VERDICT, () => checking).catch(ignore)
      // Read again: the check has renewed it, or half a check has shown it to be wrong.
      const last = this.#knownClaim(did)
      if (isJudgedWithin(last, LAST_VERDICT_MS)) return verifiedHandleOf(last)
    }
    return verifiedHandleOf(await checking)
  }

  /** None if another look-up, such as a sign-in's or a refresh's, has shown something else. */
  #knownClaim(did: string): Claim | undefined {
    const claim = this.#claims.get(did)
    if (!claim) return undefined
    if (!this.#identities.contradicts(did, claim.handle, claim.verdict?.pointsBack)) return claim
    this.#claims.delete(did)
    return undefined
  }

  /** A check that misses the wait goes on, and serves the next page. */
  async #checkInTurn(did: string): Promise<Claim> {
    const turn = await this.#queue.take(beginCall())
    try {
      return await withDeadline(WAIT_WITHOUT, () => this.#check(did))
    } finally {
      turn.end()
    }
  }

  /** Each half is asked only if it is old, so that the other's outage does not repeat it. */
  async #check(did: string): Promise<Claim> {
    const known = this.#knownClaim(did)
    // The app's caches, whose age we cannot see, serve only the first check.
    const age: Age = known ? 'fresh' : 'recent'
    const isClaimRecent = known && isWithin(known.claimedAt, RECENT_MS)
    const claim = isClaimRecent ? known : await this.#lookUpClaim(did, age)
    if (!claim.handle || isJudgedWithin(claim, RECENT_MS)) return claim

    const owner = await this.#identities.ownerOf(claim.handle, age)
    claim.verdict = { pointsBack: owner.value === did, at: owner.loadedAt }
    return claim
  }

  async #lookUpClaim(did: string, age: Age): Promise<Claim> {
    const { value: handle, loadedAt } = await this.#identities.claimOf(did, age)
    const known = this.#claims.get(did)
    const claim = known && known.handle === handle ? known : { handle, claimedAt: loadedAt }
    claim.claimedAt = loadedAt
    this.#claims.set(did, claim)
    return claim
  }
}

/** A DID that claims no handle needs no verdict. */
function isJudgedWithin(claim: Claim | undefined, ms: number): boolean {
  if (!claim || !isWithin(claim.claimedAt, ms)) return false
  return !claim.handle || (claim.verdict !== undefined && isWithin(claim.verdict.at, ms))
}

function verifiedHandleOf(claim: Claim | undefined): string | undefined {
  return claim?.verdict?.pointsBack ? claim.handle : undefined
}

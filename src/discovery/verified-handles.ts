// The handle to show for each account. A page asks on every load, so this keeps a few bytes for
// many people, where the caches beneath it keep whole documents for a few.
import { BoundedMap } from '../util/bounded-map.js'
import { RECENT_MS } from '../util/cache.js'
import { heapBytesOf, MIB } from '../util/heap.js'
import { beginCall, type Limits, Queue } from '../util/queue.js'
import { ignore, isWithin, withDeadline } from '../util/waiting.js'
import type { HandleVerdict, Identities } from './identities.js'

const MAX_ACCOUNTS = 100_000
const MAX_BYTES = 24 * MIB
const LAST_VERDICT_MS = 24 * 3_600_000
const CHECKS: Limits = { perBurst: 32, total: 256 }
const WAIT_WITH_VERDICT = { ms: 1000, step: 'Checking the handle again' }
const WAIT_WITHOUT = { ms: 3000, step: 'Looking up the handle' }

export class VerifiedHandles {
  readonly #identities: Identities
  readonly #queue = new Queue(CHECKS)
  readonly #verdicts = new BoundedMap<HandleVerdict>(MAX_ACCOUNTS, {
    maxBytes: MAX_BYTES,
    bytesOf: ({ claimed }, did) => heapBytesOf(did) + heapBytesOf(claimed),
  })

  constructor(identities: Identities) {
    this.#identities = identities
  }

  /** The handle that the DID claims, if it points back. Throws if it has no verdict to go by. */
  async of(did: string): Promise<string | undefined> {
    const last = this.#lastVerdict(did)
    if (last && isWithin(last.checkedAt, RECENT_MS)) return handleOf(last)

    const checking = this.#checkInTurn(did)
    if (!last) return handleOf(await checking)
    const checked = await withDeadline(WAIT_WITH_VERDICT, () => checking).catch(ignore)
    // Half a check may have shown the last verdict to be wrong.
    return handleOf(checked ?? this.#lastVerdict(did) ?? (await checking))
  }

  #lastVerdict(did: string): HandleVerdict | undefined {
    const verdict = this.#verdicts.get(did)
    if (!verdict) return undefined
    const isYoungEnough = isWithin(verdict.checkedAt, LAST_VERDICT_MS)
    if (isYoungEnough && !this.#identities.contradicts(did, verdict)) return verdict
    this.#verdicts.delete(did)
    return undefined
  }

  /** A check that misses the wait goes on, and serves the next page. */
  async #checkInTurn(did: string): Promise<HandleVerdict> {
    const turn = await this.#queue.take(beginCall())
    try {
      return await withDeadline(WAIT_WITHOUT, () => this.#check(did))
    } finally {
      turn.end()
    }
  }

  async #check(did: string): Promise<HandleVerdict> {
    const last = this.#lastVerdict(did)
    if (last && isWithin(last.checkedAt, RECENT_MS)) return last
    // The app's caches, whose age we cannot see, serve only the first check.
    const verdict = await this.#identities.checkHandle(did, last ? 'fresh' : 'recent')
    this.#verdicts.set(did, verdict)
    return verdict
  }
}

function handleOf({ claimed, pointsBack }: HandleVerdict): string | undefined {
  return pointsBack ? claimed : undefined
}

// What a waiter concludes from its looks at a lock. It compares no clock with another instance's.

export const RENEWALS_PER_LEASE = 5

/**
 * The count of a new claim. Nobody works before renewing it once, so it can be taken over early:
 * a claim that lands after its sender gave up does not cost a lease.
 */
export const UNCONFIRMED = -1

export interface Look {
  /** Take the lock over if it still has this mark. No lock has the empty one. */
  staleMark: string
  /** The look must fail if the database refuses writes, though it leaves the mark as it is. */
  mustWrite: boolean
}

export class LockWatch {
  readonly #leaseMs: number
  readonly #renewalMs: number
  #mark = ''
  #seenAt = Date.now()
  /** How long the mark has stayed the same. */
  #silenceMs = 0
  /** How many of the holder's missed renewals we have matched with a write of our own. */
  #writes = 0

  constructor(leaseMs: number) {
    this.#leaseMs = leaseMs
    this.#renewalMs = leaseMs / RENEWALS_PER_LEASE
  }

  /**
   * A full disk answers reads and silences a live holder. So for each renewal that is missing, the
   * waiter shows that it could have been written; a failure ends the wait, and this watch with it.
   * Not at every look: on SQLite, many waiters' writes would then crowd the renewals out.
   */
  nextLook(): Look {
    const missedRenewals = Math.floor(this.#silenceMs / this.#renewalMs)
    const mustWrite = missedRenewals > this.#writes
    this.#writes = missedRenewals
    return { staleMark: this.#isStale() ? this.#mark : '', mustWrite }
  }

  saw(mark: string): void {
    const now = Date.now()
    // A long gap between two looks may have been an outage, which is not the holder's silence.
    const gapMs = Math.min(now - this.#seenAt, this.#renewalMs)
    this.#silenceMs = mark === this.#mark ? this.#silenceMs + gapMs : 0
    this.#mark = mark
    this.#seenAt = now
  }

  #isStale(): boolean {
    const isUnconfirmed = this.#mark.endsWith(` ${UNCONFIRMED}`)
    return this.#silenceMs >= (isUnconfirmed ? this.#renewalMs : this.#leaseMs)
  }
}

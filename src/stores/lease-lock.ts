// A lock kept as a record in the database, so that it holds no connection and outlives a restart.
//
// Its holder renews it, and a waiter takes it over after watching it go unrenewed for a whole
// lease. A short expiry time would run out during an outage, just when the holder has tokens that
// it could not save.
import { OAuthError } from '../errors.js'
import type { Lease } from '../host/runtime.js'
import type { Awaitable } from '../util/key-value.js'
import { processWide } from '../util/process-wide.js'
import { backgroundTimer, ignore, sleep } from '../util/waiting.js'
import { LockWatch, type Look, RENEWALS_PER_LEASE } from './lock-watch.js'

/** A lock's mark is its owner, a space, and a count of its renewals. */
export interface Leases {
  /** Takes the lock, as `UNCONFIRMED`, if it is free or stale. Gives its mark afterwards. */
  claim(name: string, owner: string, look: Look): Promise<string>
  /** False if the lock is not the owner's. */
  renew(name: string, owner: string): Promise<boolean>
  release(name: string, owner: string): Promise<unknown>
}

export interface LockTimes {
  leaseMs: number
  waitMs: number
}

interface Hold {
  owner: string
  /** From `keepWhile`. */
  needs: Set<() => boolean>
  isOver?: boolean
}

/** When a lock that nobody came back for counts as free. */
export const ABANDONED_LOCK_MS = 3_600_000

const FIRST_POLL_MS = 10
const LONGEST_POLL_MS = 250

/** The locks that this process holds with no work running, by owner, for any copy of the module. */
const keptHolds = (): Map<string, Hold> => processWide('kept leases', () => new Map())
const isKept = (hold: Hold): boolean => keptHolds().get(hold.owner) === hold
const isNeeded = ({ needs }: Hold): boolean => [...needs].some((need) => need())

export class LeaseLock {
  readonly #leases: Leases
  readonly #times: LockTimes
  readonly #renewalMs: number
  readonly #held = new Set<string>()

  constructor(leases: Leases, times: LockTimes) {
    this.#leases = leases
    this.#times = times
    this.#renewalMs = times.leaseMs / RENEWALS_PER_LEASE
  }

  /** Whether work is running under that lock. */
  isHeld(name: string): boolean {
    return this.#held.has(name)
  }

  async run<T>(name: string, work: (lease: Lease) => Awaitable<T>): Promise<T> {
    const hold = await this.#acquire(name)
    const stopRenewing = this.#keepRenewing(name, hold)
    this.#held.add(name)
    try {
      return await work({ keepWhile: (need) => void hold.needs.add(need) })
    } finally {
      this.#held.delete(name)
      if (isNeeded(hold)) {
        keptHolds().set(hold.owner, hold)
      } else {
        stopRenewing()
        await this.#release(name, hold.owner)
      }
    }
  }

  async #acquire(name: string): Promise<Hold> {
    const { leaseMs, waitMs } = this.#times
    const owner = crypto.randomUUID()
    const start = Date.now()
    const watch = new LockWatch(leaseMs)
    let pauseMs = FIRST_POLL_MS
    for (;;) {
      const mark = await this.#claim(name, owner, watch.nextLook())
      if (mark === true) return { owner, needs: new Set() }
      const resumed = await this.#resume(name, mark)
      if (resumed) return resumed
      watch.saw(mark)
      if (Date.now() - start >= waitMs) {
        const message = `The lock did not come free within ${waitMs} ms (waitMs). Try again.`
        throw new OAuthError('lock_failed', message)
      }
      await sleep(pauseMs)
      pauseMs = Math.min(2 * pauseMs, LONGEST_POLL_MS, this.#renewalMs)
    }
  }

  /** True once the lock is ours and confirmed; else the mark that was seen. */
  async #claim(name: string, owner: string, look: Look): Promise<string | true> {
    try {
      const mark = await this.#leases.claim(name, owner, look)
      if (!mark.startsWith(owner)) return mark
      const isConfirmed = await this.#leases.renew(name, owner)
      return isConfirmed || mark
    } catch (error) {
      // Either command may have landed.
      void this.#release(name, owner)
      throw error
    }
  }

  /** Takes over the lock with that mark, if this process kept it and no other caller is first. */
  async #resume(name: string, mark: string): Promise<Hold | undefined> {
    const [owner = ''] = mark.split(' ')
    const kept = keptHolds().get(owner)
    if (!kept) return undefined
    const isOurs = await this.#leases.renew(name, owner)
    if (!isOurs || !isKept(kept)) return undefined
    keptHolds().delete(owner)
    // The caller renews from here on: on workerd, the timer of an earlier request is gone.
    kept.isOver = true
    return { owner, needs: new Set([...kept.needs].filter((need) => need())) }
  }

  #keepRenewing(name: string, hold: Hold): () => void {
    const renew = async (): Promise<void> => {
      if (hold.isOver) return
      timer = backgroundTimer(renew, this.#renewalMs)
      const isOurs = await this.#leases.renew(name, hold.owner).catch(ignore)
      // While work runs under the lock, `run` decides when it ends.
      if (!isKept(hold)) return
      // A renewal that failed says nothing about who owns the lock.
      if (isOurs !== false && isNeeded(hold)) return
      keptHolds().delete(hold.owner)
      hold.isOver = true
      await this.#release(name, hold.owner)
    }
    let timer = backgroundTimer(renew, this.#renewalMs)
    return () => clearTimeout(timer)
  }

  /** If this fails, the lock goes silent like a dead holder's. */
  async #release(name: string, owner: string): Promise<void> {
    await this.#leases.release(name, owner).catch(ignore)
  }
}

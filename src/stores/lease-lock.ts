// A lock kept as a record in the database, so that it holds no connection and outlives a restart.
//
// Its holder renews it, and a waiter takes it over after watching it go unrenewed for a whole lease.
// An expiry time would run out during an outage, just when the holder has tokens that it could not save.
import { OAuthError } from '../errors.js'
import type { Awaitable } from '../util/key-value.js'
import { backgroundTimer, ignore, sleep } from '../util/waiting.js'

/** Each of these is one atomic command. A lock's mark is its owner, followed by a count of its renewals. */
export interface Leases {
  /** Takes the lock if it is free or still has `staleMark`. Gives the mark that it has afterwards. */
  claim(name: string, owner: string, staleMark: string): Promise<string>
  /** False if the lock is not the owner's. */
  renew(name: string, owner: string): Promise<boolean>
  release(name: string, owner: string): Promise<unknown>
}

export interface LockTimes {
  leaseMs: number
  waitMs: number
}

interface Hold {
  name: string
  owner: string
  /** The store failed, and no write has landed since. */
  mayBeUnsaved: boolean
  /** Set while the lock is kept with no work running: since when, and when the database last failed. */
  kept?: { since: number; lastFault: number }
  renewal?: ReturnType<typeof setTimeout>
}

/** When the database may drop a lock that nobody came back for. */
export const ABANDONED_LOCK_MS = 3_600_000

// Longer than the longest pause between the client's attempts to save.
const KEEP_AFTER_FAULT_MS = 20_000
const RENEWALS_PER_LEASE = 5
const FIRST_POLL_MS = 10
const LONGEST_POLL_MS = 250

export class LeaseLock {
  readonly #leases: Leases
  readonly #times: LockTimes
  readonly #renewalMs: number
  readonly #holds = new Map<string, Hold>()

  constructor(leases: Leases, times: LockTimes) {
    this.#leases = leases
    this.#times = times
    this.#renewalMs = times.leaseMs / RENEWALS_PER_LEASE
  }

  async run<T>(name: string, work: () => Awaitable<T>): Promise<T> {
    const hold = await this.#acquire(name)
    try {
      return await work()
    } finally {
      // The store may hold a spent refresh token. The client comes back to save, and nobody must get in before it.
      if (hold.mayBeUnsaved) hold.kept = { since: Date.now(), lastFault: Date.now() }
      else await this.#release(hold)
    }
  }

  /** Tells the lock, if it is held, what became of a call for the record that it guards. */
  note(name: string, outcome: 'failed' | 'written'): void {
    const hold = this.#holds.get(name)
    if (hold) hold.mayBeUnsaved = outcome === 'failed'
  }

  async #acquire(name: string): Promise<Hold> {
    const { leaseMs, waitMs } = this.#times
    const owner = crypto.randomUUID()
    const start = Date.now()
    let watched = { mark: '', silence: 0, at: start }
    for (let pause = FIRST_POLL_MS; ; pause = Math.min(2 * pause, LONGEST_POLL_MS, this.#renewalMs)) {
      const resumed = await this.#resume(name)
      if (resumed) return resumed
      const mark = await this.#leases.claim(name, owner, watched.silence >= leaseMs ? watched.mark : '')
      if (mark.startsWith(owner)) return this.#begin({ name, owner, mayBeUnsaved: false })
      // A long gap between two looks may have been an outage, which is not the holder's silence.
      const gap = Math.min(Date.now() - watched.at, this.#renewalMs)
      watched = { mark, silence: mark === watched.mark ? watched.silence + gap : 0, at: Date.now() }
      if (Date.now() - start >= waitMs) {
        throw new OAuthError('lock_failed', `The lock did not come free within ${waitMs} ms (waitMs). Try again.`)
      }
      await sleep(pause)
    }
  }

  /** Gives the lock that this process kept, if it is still ours and no other caller has resumed it meanwhile. */
  async #resume(name: string): Promise<Hold | undefined> {
    const hold = this.#holds.get(name)
    if (!hold?.kept || !(await this.#leases.renew(name, hold.owner)) || !hold.kept) return undefined
    hold.kept = undefined
    return hold
  }

  #begin(hold: Hold): Hold {
    const renewSoon = (): void => {
      hold.renewal = backgroundTimer(() => {
        renewSoon()
        this.#renew(hold)
      }, this.#renewalMs)
    }
    this.#holds.set(hold.name, hold)
    renewSoon()
    return hold
  }

  async #renew(hold: Hold): Promise<void> {
    const isOurs = await this.#leases.renew(hold.name, hold.owner).catch(ignore)
    const { kept } = hold
    if (!kept) return
    const now = Date.now()
    if (isOurs === undefined) kept.lastFault = now
    const nobodyCame = now - kept.lastFault > KEEP_AFTER_FAULT_MS || now - kept.since > ABANDONED_LOCK_MS
    if (isOurs === false || nobodyCame) await this.#release(hold)
  }

  /** If this fails, the lock goes silent like a dead holder's. */
  async #release(hold: Hold): Promise<void> {
    clearTimeout(hold.renewal)
    hold.kept = undefined
    if (this.#holds.get(hold.name) === hold) this.#holds.delete(hold.name)
    await this.#leases.release(hold.name, hold.owner).catch(ignore)
  }
}

// A shared lock that, like one in a database, passes on once its holder has been silent for a lease.
import type { Process, VirtualTime } from './virtual-time.ts'

const LEASE_MS = 10_000

interface Hold {
  process: Process
  isRunning: boolean
  isNeeded: () => boolean
}

export class Leases {
  hangsOnRelease = false
  readonly #time: VirtualTime
  readonly #offersLease: boolean
  readonly #holds = new Map<string, Hold>()
  readonly #running = new Set<Hold>()

  constructor(time: VirtualTime, offersLease: boolean) {
    this.#time = time
    this.#offersLease = offersLease
  }

  /** It runs work under a lock that it believes it holds. */
  isInside = (process: Process) => [...this.#running].some((hold) => hold.process === process)

  /** It holds a lock for unsaved tokens. */
  isKeeping = (process: Process) =>
    [...this.#holds.values()].some((hold) => hold.process === process && hold.isNeeded())

  /** Somebody runs work under a lock that has passed on. */
  get isBroken(): boolean {
    return [...this.#running].some((hold) => ![...this.#holds.values()].includes(hold))
  }

  async request(process: Process, name: string, work: (lease: object) => Promise<unknown>) {
    for (let pause = 10; !this.#isFree(this.#holds.get(name), process); pause = Math.min(2 * pause, 500)) {
      await this.#time.sleep(pause)
    }
    const last = this.#holds.get(name)
    const hold = { process, isRunning: true, isNeeded: last?.process === process ? last.isNeeded : () => false }
    this.#holds.set(name, hold)
    this.#running.add(hold)
    const keepWhile = (isNeeded: () => boolean) => Object.assign(hold, { isNeeded })
    const result = work(this.#offersLease ? { keepWhile } : {})
    await result.catch(() => {})
    hold.isRunning = false
    this.#running.delete(hold)
    if (!this.hangsOnRelease) return result
    this.hangsOnRelease = false
    return new Promise(() => {})
  }

  #isFree(hold: Hold | undefined, asker: Process): boolean {
    if (!hold) return true
    const { stoppedSince, stoppedUntil } = hold.process
    if (stoppedUntil > this.#time.now && this.#time.now - stoppedSince > LEASE_MS) return true
    return !hold.isRunning && (hold.process === asker || !hold.isNeeded())
  }
}

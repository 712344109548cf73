// A shared lock that, like one in a database, passes on once its holder has been silent for a lease.
import type { Process, VirtualTime } from './virtual-time.ts'

const LEASE_MS = 10_000

interface Hold {
  process: Process
  isRunning: boolean
  isNeeded: () => boolean
}

const hasExited = ({ stoppedUntil }: Process) => stoppedUntil === Number.POSITIVE_INFINITY

export class Leases {
  hangsOnRelease = false
  /** Called when the lock is taken from a frozen process. */
  onRanOut = (_frozen: Process) => {}
  readonly offersLease: boolean
  readonly #time: VirtualTime
  readonly #holds = new Map<string, Hold>()
  readonly #running = new Set<Hold>()

  constructor(time: VirtualTime, offersLease: boolean) {
    this.#time = time
    this.offersLease = offersLease
  }

  /** It runs work under a lock that it believes it holds. */
  isInside = (process: Process) => [...this.#running].some((hold) => hold.process === process)

  /** Somebody runs work under a lock that has passed on. */
  get isBroken(): boolean {
    const holds = [...this.#holds.values()]
    return [...this.#running].some((hold) => !holds.includes(hold) && !hasExited(hold.process))
  }

  async request(process: Process, name: string, work: (lease: object) => Promise<unknown>) {
    for (let pause = 10; !this.#isFree(this.#holds.get(name), process); pause = Math.min(2 * pause, 500)) {
      await this.#time.sleep(pause)
    }
    const last = this.#holds.get(name)
    const isTaken = last && last.process !== process && (last.isRunning || last.isNeeded())
    if (isTaken && !hasExited(last.process)) this.onRanOut(last.process)
    const hold = { process, isRunning: true, isNeeded: last?.process === process ? last.isNeeded : () => false }
    this.#holds.set(name, hold)
    this.#running.add(hold)
    const keepWhile = (isNeeded: () => boolean) => Object.assign(hold, { isNeeded })
    const result = work(this.offersLease ? { keepWhile } : {})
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

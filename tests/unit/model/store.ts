// The session store as one process sees it, with every way in which a call to it can go wrong.
import type { Referee } from './referee.ts'
import type { Process, VirtualTime } from './virtual-time.ts'

type Method = 'get' | 'set' | 'del'

/** How long after its call a write lands that was reported as failed, or not at all. */
const LANDS_AFTER = { failsAndLands: 0, failsAndLandsSoon: 2000, failsAndLandsLate: 45_000, hangsAndLands: 70_000 }
/** A slow call works, and holds its lock meanwhile. */
const SLOW_MS = 8000
export const WRITE_FAULTS = ['hangs', 'lost', 'slow', ...Object.keys(LANDS_AFTER)]

interface Surroundings {
  time: VirtualTime
  referee: Referee
  isConditional: boolean
  latency(): Promise<unknown>
  mayLag(process: Process): boolean
}

export class FaultyStore {
  readonly #around: Surroundings
  /** The stored record that each copy was made from. */
  readonly #origins = new WeakMap<object, object>()
  /** Processes whose last read failed. */
  readonly #blind = new Set<Process>()
  #outageUntil: Record<string, number> = {}
  #nextFault: Record<string, string | undefined> = {}
  #replica: { record: any; until: number } | undefined

  constructor(around: Surroundings) {
    this.#around = around
  }

  breakFor(method: Method, ms: number) {
    this.#outageUntil[method] = this.#around.time.now + ms
  }

  breakNext(method: Method, fault: string) {
    this.#nextFault[method] = fault
  }

  lag(ms: number) {
    this.#replica = { record: this.#around.referee.stored, until: this.#around.time.now + ms }
  }

  heal() {
    ;[this.#outageUntil, this.#nextFault, this.#replica] = [{}, {}, undefined]
  }

  seenFrom(process: Process) {
    const { time, referee, isConditional, mayLag } = this.#around
    const write = (next: any, isExpected?: () => boolean) => {
      const call = referee.writeLeft(process)
      const land = (fault?: string) => {
        if (isExpected && !isExpected()) return false
        if (fault === 'lost') referee.writeLost(next, process)
        else {
          this.#catchUpOnUnknownSignIn(next, Boolean(fault) || this.#blind.has(process))
          const how = { isUnacknowledged: Boolean(fault), isLate: LANDS_AFTER[fault!] > 0 }
          referee.write({ ...call, record: copyOf(next), isConditional: Boolean(isExpected), ...how })
        }
        return true
      }
      return this.#call(process, next ? 'set' : 'del', land)
    }
    const get = async () => {
      const look = () => {
        const isStale = this.#replica && time.now < this.#replica.until && mayLag(process)
        return { record: isStale ? this.#replica!.record : referee.stored, deliver: referee.read(process) }
      }
      const { record, deliver } = await this.#call(process, 'get', look)
      const copy = copyOf(record)
      if (copy) this.#origins.set(copy, record)
      deliver()
      return copy
    }
    return {
      get,
      set: (_sub: string, next: object) => write(next),
      del: () => write(undefined),
      ...(isConditional && {
        compareAndSet: (_sub: string, expected: any, next: any) =>
          write(next, () => referee.stored === (expected && this.#origins.get(expected))),
      }),
    }
  }

  async #call<T>(process: Process, method: Method, act: (fault?: string) => T): Promise<T> {
    const { time, referee, latency } = this.#around
    await latency()
    let fault = this.#nextFault[method] ?? (time.now < this.#outageUntil[method] ? 'fails' : undefined)
    this.#nextFault[method] = undefined
    if (fault === 'slow') {
      await time.sleep(SLOW_MS)
      fault = undefined
    }
    if (method === 'get') this.#blind[fault ? 'add' : 'delete'](process)
    if (!fault || fault === 'lost') {
      const result = act(fault)
      await latency()
      return result
    }
    const hangs = fault.startsWith('hangs')
    referee.storeFailed(process, hangs)
    // The command is on the wire, so it lands whatever becomes of the process.
    if (fault in LANDS_AFTER) time.on(undefined, () => setTimeout(() => act(fault), LANDS_AFTER[fault]))
    if (hangs) await new Promise(() => {})
    throw new Error(`injected ${method} fault`)
  }

  /**
   * The docs ask for reads from the primary. Memory makes up for a replica, but not for one that hides a sign-in which
   * was told that it had failed, or could not read what it replaced.
   */
  #catchUpOnUnknownSignIn(next: any, isUnknown: boolean) {
    if (isUnknown && next && next.dpopKey !== this.#around.referee.stored?.dpopKey) this.#replica = undefined
  }
}

// As after a trip through a database: equal, and not the same object.
const copyOf = (record: any) => record && { ...record, tokenSet: { ...record.tokenSet } }

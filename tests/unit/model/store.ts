// The session store as one process sees it, with every way in which a call to it can go wrong.
import type { Referee } from './referee.ts'
import type { Process, VirtualTime } from './virtual-time.ts'

type Method = 'get' | 'set' | 'del'

/** How long after its call a write lands that was reported as failed, or not at all. */
const LANDS_AFTER = { failsAndLands: 0, failsAndLandsSoon: 2000, failsAndLandsLate: 45_000, hangsAndLands: 70_000 }
export const WRITE_FAULTS = ['hangs', 'lost', ...Object.keys(LANDS_AFTER)]

interface Surroundings {
  time: VirtualTime
  referee: Referee
  isConditional: boolean
  latency(): Promise<unknown>
  mayLag(process: Process): boolean
  /** No lock keeps this process's call apart from a rival's. */
  isUnguarded(process: Process): boolean
}

export class FaultyStore {
  readonly #around: Surroundings
  /** The stored record that each copy was made from. */
  readonly #origins = new WeakMap<object, object>()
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
    const { time, referee, isConditional, mayLag, isUnguarded } = this.#around
    const write = (next: any, isExpected?: () => boolean) => {
      const isSignOut = referee.isSigningOut
      return this.#call(process, next ? 'set' : 'del', (isLate) => {
        if (isExpected && !isExpected()) return false
        // "No record" is also what a sign-out leaves, so that condition cannot tell a first sign-in that it is late.
        const isRacing = isLate || isUnguarded(process) || (next && referee.overlapsUnlockedSignOut)
        const isUnfenced = isExpected ? isLate && !referee.stored : !isConditional && isRacing
        referee.write(copyOf(next), process, { isSignOut, isUnfenced })
        return true
      })
    }
    return {
      get: () =>
        this.#call(process, 'get', () => {
          referee.read(process)
          const isStale = this.#replica && time.now < this.#replica.until && mayLag(process)
          const record = isStale ? this.#replica!.record : referee.stored
          const copy = copyOf(record)
          if (copy) this.#origins.set(copy, record)
          return copy
        }),
      set: (_sub: string, next: object) => write(next),
      del: () => write(undefined),
      ...(isConditional && {
        compareAndSet: (_sub: string, expected: any, next: any) =>
          write(next, () => referee.stored === (expected && this.#origins.get(expected))),
      }),
    }
  }

  async #call(process: Process, method: Method, act: (isLate: boolean) => unknown) {
    const { time, referee, latency } = this.#around
    await latency()
    const fault = this.#nextFault[method] ?? (time.now < this.#outageUntil[method] ? 'fails' : undefined)
    this.#nextFault[method] = undefined
    if (!fault) {
      const result = act(false)
      await latency()
      return result
    }
    referee.storeFailed(method, fault, process)
    if (fault === 'lost') return true
    // The command is on the wire, so it lands whatever becomes of the process.
    if (fault in LANDS_AFTER)
      time.on(undefined, () => setTimeout(() => this.#land(() => act(LANDS_AFTER[fault] > 0)), LANDS_AFTER[fault]))
    if (fault.startsWith('hangs')) await new Promise(() => {})
    throw new Error(`injected ${method} fault`)
  }

  /** No process remembers a sign-in that it was told had failed, so none could make up for a replica that hides it. */
  #land(write: () => unknown) {
    const keyOf = () => this.#around.referee.stored?.dpopKey
    const before = keyOf()
    write()
    if (keyOf() && keyOf() !== before) this.#replica = undefined
  }
}

// As after a trip through a database: equal, and not the same object.
const copyOf = (record: any) => record && { ...record, tokenSet: { ...record.tokenSet } }

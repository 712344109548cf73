// Timers and `Date.now` that run as fast as the processor allows, and the same way every time.
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks'
import { setImmediate } from 'node:timers/promises'

/** One run of a program. None of its timers fires before `stoppedUntil`, which is infinite once it has exited. */
export interface Process {
  skew: number
  stoppedSince: number
  stoppedUntil: number
  /** Oldest first. */
  freezes: { from: number; to: number }[]
}

/** The time since which the process has run for `ms`, not counting its freezes. */
export function runningSince({ freezes }: Process, now: number, ms: number): number {
  let since = now - ms
  for (const { from, to } of freezes.toReversed()) {
    if (to > since) since -= Math.min(to, now) - from
  }
  return since
}

interface Timer {
  at: number
  callback: () => void
  process: Process | undefined
}

export class VirtualTime {
  now = Date.UTC(2030, 0, 1)
  readonly #process = new AsyncLocalStorage<Process | undefined>()
  readonly #real = { now: Date.now, setTimeout, clearTimeout }
  #timers: Timer[] = []

  constructor() {
    Date.now = () => this.now + (this.#process.getStore()?.skew ?? 0)
    Object.assign(globalThis, {
      setTimeout: (callback: () => void, ms = 0) =>
        this.#add({ at: this.now + ms, callback: AsyncResource.bind(callback), process: this.#process.getStore() }),
      clearTimeout: (timer: Timer) => {
        const index = this.#timers.indexOf(timer)
        if (index !== -1) this.#timers.splice(index, 1)
      },
    })
  }

  restore() {
    const { now, ...timers } = this.#real
    Date.now = now
    Object.assign(globalThis, timers)
    this.#process.disable()
  }

  /** `work`, and all that it starts, belongs to `process`, or to the world outside. */
  on<T>(process: Process | undefined, work: () => T): T {
    return this.#process.run(process, work)
  }

  sleep(ms: number) {
    return new Promise((resolve) => setTimeout(resolve, ms))
  }

  /** Fires timers until `work` settles. Throws if it is stuck. */
  async run<T>(work: Promise<T>): Promise<T> {
    const limit = this.now + 7 * 86_400_000
    let isSettled = false
    const settle = () => {
      isSettled = true
    }
    work.then(settle, settle)
    for (;;) {
      await setImmediate()
      if (isSettled) return work
      const timer = this.#timers.shift()
      if (!timer || timer.at > limit) throw new Error('Deadlock: work is waiting, and no timer ends the wait')
      this.now = timer.at
      const stoppedUntil = timer.process?.stoppedUntil ?? 0
      if (stoppedUntil <= this.now) timer.callback()
      else if (Number.isFinite(stoppedUntil)) this.#add(Object.assign(timer, { at: stoppedUntil }))
    }
  }

  #add(timer: Timer): Timer {
    this.#timers.splice(this.#timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer)
    return timer
  }
}

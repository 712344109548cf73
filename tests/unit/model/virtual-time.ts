// Timers and `Date.now` that run as fast as the processor allows, and the same way every time.
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks'
import { setImmediate } from 'node:timers/promises'

export class VirtualTime {
  now = Date.UTC(2030, 0, 1)
  readonly #clock = new AsyncLocalStorage<{ skew: number }>()
  readonly #real = { now: Date.now, setTimeout, clearTimeout }
  #timers: { at: number; callback: () => void }[] = []

  constructor() {
    Date.now = () => this.now + (this.#clock.getStore()?.skew ?? 0)
    Object.assign(globalThis, {
      setTimeout: (callback: () => void, ms = 0) => {
        const timer = { at: this.now + ms, callback: AsyncResource.bind(callback) }
        this.#timers.splice(this.#timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer)
        return timer
      },
      clearTimeout: (timer: unknown) => {
        this.#timers = this.#timers.filter((other) => other !== timer)
      },
    })
  }

  restore() {
    const { now, ...timers } = this.#real
    Date.now = now
    Object.assign(globalThis, timers)
  }

  /** `work`, and all that it starts, sees the time plus `clock.skew`. */
  on<T>(clock: { skew: number }, work: () => T): T {
    return this.#clock.run(clock, work)
  }

  sleep(ms: number) {
    return new Promise((resolve) => setTimeout(resolve, ms))
  }

  /** Fires timers until `work` settles. Throws if it is stuck. */
  async run<T>(work: Promise<T>): Promise<T> {
    let isSettled = false
    const settle = () => {
      isSettled = true
    }
    work.then(settle, settle)
    for (;;) {
      await setImmediate()
      if (isSettled) return work
      const timer = this.#timers.shift()
      if (!timer) throw new Error('Deadlock: work is waiting, and no timer is set')
      this.now = timer.at
      timer.callback()
    }
  }
}

import { backgroundTimer } from '../util/waiting.js'
import { nextFlushPause } from './decisions/save.js'

interface Plan {
  pauseMs: number
  flush(): Promise<void>
}

/** The next flush of one slot, for as long as one is needed. */
export class FlushTimer {
  #plan: Plan | undefined
  #hasFailed = false

  /** Plans `flush` in place of any earlier plan, after a longer pause than that had. */
  schedule(flush: () => Promise<void>): void {
    const plan = { pauseMs: nextFlushPause(this.#plan?.pauseMs), flush }
    this.#plan = plan
    // An earlier timer is left to run out, as on workerd it belongs to another request.
    backgroundTimer(() => {
      if (this.#plan === plan) void flush()
    }, plan.pauseMs)
  }

  /** Does at once what is planned, if anything is. */
  async flushNow(): Promise<void> {
    await this.#plan?.flush()
  }

  /** True for the first failure since `reset()`, so that the app hears of an outage once. */
  noteFailure(): boolean {
    const isFirst = !this.#hasFailed
    this.#hasFailed = true
    return isFirst
  }

  reset(): void {
    this.#plan = undefined
    this.#hasFailed = false
  }
}

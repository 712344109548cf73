import { isWorkerd } from './environment.js'
import { ignore, sleep } from './waiting.js'

const HEARTBEAT_MS = 100
const SILENCE_MS = 1000

/**
 * Work that callers other than its owner can wait for.
 *
 * workerd ties timers and I/O to one incoming request. A promise of another request resumes in the
 * wrong one, and never settles if that request is cancelled. So there, waiters poll on their own
 * timers and give up on an owner whose heartbeat has stopped.
 */
export class Task<T> {
  readonly result: Promise<T>
  #outcome: (() => T) | undefined
  #heartbeats = 0
  #abandoned = false

  constructor(work: () => Promise<T>) {
    const heartbeat = isWorkerd() ? setInterval(() => this.#heartbeats++, HEARTBEAT_MS) : undefined
    const settle = (outcome: () => T): T => {
      if (heartbeat !== undefined) clearInterval(heartbeat)
      this.#outcome = outcome
      return outcome()
    }
    this.result = Promise.resolve()
      .then(work)
      .then(
        (value) => settle(() => value),
        (error: unknown) =>
          settle(() => {
            throw error
          }),
      )
  }

  /** Waits for the end. Gives a function that returns or throws as the work did, or nothing if its owner is gone. */
  async outcome(): Promise<(() => T) | undefined> {
    if (!isWorkerd()) await this.result.catch(ignore)
    let silence = 0
    for (let waited = 0; !this.#outcome && !this.#abandoned; ) {
      const heard = this.#heartbeats
      const pause = Math.min(HEARTBEAT_MS, 1 + waited / 8)
      await sleep(pause)
      waited += pause
      silence = heard === this.#heartbeats ? silence + pause : 0
      if (silence > SILENCE_MS) this.#abandoned = true
    }
    return this.#outcome
  }
}

/** Runs one piece of work for each key at a time; those who ask meanwhile share its result. */
export class SharedWork<T> {
  readonly #running = new Map<string, Task<T>>()

  async run(key: string, work: () => Promise<T>): Promise<T> {
    while (this.#running.has(key)) {
      const outcome = await this.wait(key)
      if (outcome) return outcome()
    }
    const task: Task<T> = new Task(() => work().finally(() => this.#forget(key, task)))
    this.#running.set(key, task)
    return task.result
  }

  isRunning(key: string): boolean {
    return this.#running.has(key)
  }

  async wait(key: string): Promise<(() => T) | undefined> {
    const task = this.#running.get(key)
    const outcome = await task?.outcome()
    this.#forget(key, task)
    return outcome
  }

  #forget(key: string, task: Task<T> | undefined): void {
    if (this.#running.get(key) === task) this.#running.delete(key)
  }
}

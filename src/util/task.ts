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

  /**
   * Waits for the end. Gives a function that returns or throws as the work did, or nothing if its
   * owner is gone.
   */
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

/** Runs one piece of work at a time. Callers with the same `subject` share it; others queue. */
export class SingleFlight<T> {
  #running: { subject: unknown[]; task: Task<T> } | undefined

  get isRunning(): boolean {
    return this.#running !== undefined
  }

  async run(work: () => Promise<T>, ...subject: unknown[]): Promise<T> {
    while (this.#running) {
      const isSame = this.#running.subject.every((part, index) => part === subject[index])
      const outcome = await this.wait()
      if (outcome && isSame) return outcome()
    }
    const task: Task<T> = new Task(() => work().finally(() => this.#forget(task)))
    this.#running = { subject, task }
    return task.result
  }

  async wait(): Promise<(() => T) | undefined> {
    const task = this.#running?.task
    const outcome = await task?.outcome()
    this.#forget(task)
    return outcome
  }

  #forget(task: Task<T> | undefined): void {
    if (this.#running?.task === task) this.#running = undefined
  }
}

/** Work that is under way, for somebody to wait out. */
export class TaskGroup {
  readonly #tasks = new Set<Task<unknown>>()

  run<T>(work: () => Promise<T>): Promise<T> {
    const task: Task<T> = new Task(() => work().finally(() => this.#tasks.delete(task)))
    this.#tasks.add(task)
    return task.result
  }

  /** Also waits for what joins meanwhile. */
  async drained(): Promise<void> {
    for (const task of this.#tasks) {
      await task.outcome()
      this.#tasks.delete(task)
    }
  }
}

/** A `SingleFlight` for each key. */
export class SharedWork<T> {
  readonly #flights = new Map<string, SingleFlight<T>>()

  run(key: string, work: () => Promise<T>): Promise<T> {
    const flight = this.#flights.get(key) ?? new SingleFlight<T>()
    this.#flights.set(key, flight)
    return flight.run(work).finally(() => {
      if (!flight.isRunning && this.#flights.get(key) === flight) this.#flights.delete(key)
    })
  }
}

// A driver serves its callers in the order of their arrival. So that a lock's holder never finds a
// backlog there, new work waits here until the driver has room, and before its deadline starts.
import { isWorkerd } from '../util/environment.js'

/** After this long without an end of any command, the database is blocked, and not just busy. */
const STALL_MS = 1000

export class CommandQueue {
  readonly #width: number
  /** Oldest first. The core refills the queue, so in any other order a command could starve. */
  readonly #waiting = new Set<() => void>()
  #running = 0
  #stallTimer: ReturnType<typeof setTimeout> | undefined

  /** `width` is how many commands the driver can work on at once. */
  constructor(width: number) {
    this.#width = width
  }

  /** An urgent command never waits here, and new work waits for it. */
  async run<T>(isUrgent: boolean, command: () => Promise<T>): Promise<T> {
    // On workerd, a request must not wait for another's promise.
    if (isWorkerd()) return command()
    if (isUrgent || this.#running < this.#width) this.#running++
    else await this.#turn()
    try {
      return await command()
    } finally {
      this.#running--
      this.#admitUpTo(this.#width)
    }
  }

  #turn(): Promise<void> {
    if (this.#waiting.size === 0) this.#watchForStall()
    return new Promise((admit) => this.#waiting.add(admit))
  }

  #admitUpTo(limit: number): void {
    clearTimeout(this.#stallTimer)
    for (const admit of this.#waiting) {
      if (this.#running >= limit) break
      this.#waiting.delete(admit)
      this.#running++
      admit()
    }
    if (this.#waiting.size > 0) this.#watchForStall()
  }

  /** In an outage all deadlines must run side by side, and not one after another. */
  #watchForStall(): void {
    this.#stallTimer = setTimeout(() => this.#admitUpTo(Infinity), STALL_MS)
  }
}

export interface Queues {
  reads: CommandQueue
  writes: CommandQueue
}

const queuesByConnection = new WeakMap<object, Queues>()

/** All stores on one connection or pool share its queues. */
export function queuesOf(connection: object, create: () => Queues): Queues {
  const queues = queuesByConnection.get(connection) ?? create()
  queuesByConnection.set(connection, queues)
  return queues
}

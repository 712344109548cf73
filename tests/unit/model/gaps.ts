// A gap lasts from the moment that the store holds a spent refresh token until it holds the grant's newest again.
// Every excuse for sending a spent token belongs to one gap, and ends with it.
import type { Excuse } from './excuses.ts'
import type { Process } from './virtual-time.ts'

const TOKEN_TIMEOUT_MS = 30_000

/** A refresh token that the server has spent. */
export class Exchange {
  readonly process: Process
  readonly #begunAt: number
  #receivedAt: number | undefined
  isLost = false

  constructor(process: Process, begunAt: number) {
    this.process = process
    this.#begunAt = begunAt
  }

  get isReceived(): boolean {
    return this.#receivedAt !== undefined
  }

  receive(now: number) {
    this.#receivedAt = now
  }

  isOverdue = (now: number) => this.#waitedMs(now) >= TOKEN_TIMEOUT_MS
  isOverAMinuteLate = (now: number) => this.#waitedMs(now) >= 2 * TOKEN_TIMEOUT_MS

  #waitedMs(now: number): number {
    return this.isLost ? 0 : (this.#receivedAt ?? now) - this.#begunAt
  }
}

export class Gap {
  readonly causes = new Set<Excuse>()
  readonly exchanges: Exchange[] = []
  /** When the store first failed the process that has the newest tokens. */
  failingSince: number | undefined
  /** The referee's count of moments, which tells apart what happens within one millisecond. */
  closedAt = Number.POSITIVE_INFINITY

  /** The process that has the newest tokens, or waits for them. */
  get holder(): Process | undefined {
    return this.exchanges.at(-1)?.process
  }

  /** Why a process that did not spend the token could not know that it was spent. */
  excuseForRival(now: number): Excuse | undefined {
    const [cause] = this.causes
    return cause ?? (this.exchanges.some((exchange) => exchange.isOverdue(now)) ? 'rivalWhileOverdue' : undefined)
  }
}

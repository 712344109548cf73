// Where one client's calls wait when the app asks for many sessions at once. Only the start of new
// work waits here. What a refresh then does, with its lock and its save, passes no queue.
import type { OAuthError } from '../errors.js'
import { type Call, type Limits, Queue, type Turn } from '../util/queue.js'
import { SilenceWatch } from '../util/silence.js'
import { backgroundTimer, ignore } from '../util/waiting.js'
import { isStoreFailure } from './decisions/refresh.js'

export interface RefreshTurn {
  /** Lets the next refresh start. `error` is what this one has met. Only the first call counts. */
  end(error?: unknown): void
  /** Wraps each wait for a server. A slow one stops counting against refreshes at other servers. */
  waitFor<T>(request: Promise<T>): Promise<T>
}

/** For a caller who joins a refresh in flight. */
export const NO_TURN: RefreshTurn = { end: ignore, waitFor: (request) => request }

const READS: Limits = { perBurst: 64, total: 256 }
const REFRESHES: Limits = { perBurst: 32, total: 96 }
// Half of that, so that one silent server leaves room for all others.
const REFRESHES_AT_ONE_SERVER: Limits = { perBurst: 16, total: 48 }
const SLOW_SERVER_MS = 1000

export class Queues {
  readonly reads = new Queue(READS)
  readonly #refreshes = new Queue(REFRESHES)
  readonly #byIssuer = new Map<string, Queue>()
  /** Apart from the reads' own, as a database may take no writes and still be read. */
  readonly #storeWatch = new SilenceWatch()

  canRefreshAtOnce(call: Call, issuer: string): boolean {
    const isIssuerFree = this.#byIssuer.get(issuer)?.hasFreeTurn(call) ?? true
    return isIssuerFree && this.#refreshes.hasFreeTurn(call)
  }

  /** The server's turn comes first, so that those who wait for it hold nothing that others need. */
  async takeRefreshTurn(call: Call, issuer: string): Promise<RefreshTurn> {
    const atIssuer = await this.#takeTurnAt(issuer, call)
    try {
      return this.#combine(atIssuer, await this.#refreshes.take(call))
    } catch (error) {
      atIssuer.end()
      throw error
    }
  }

  /** The issuer has gone silent. */
  refuseRefreshesAt(issuer: string, cause: OAuthError): void {
    this.#byIssuer.get(issuer)?.refuseAll(cause)
  }

  async #takeTurnAt(issuer: string, call: Call): Promise<Turn> {
    const queue = this.#byIssuer.get(issuer) ?? this.#addQueueFor(issuer)
    return queue.take(call)
  }

  #addQueueFor(issuer: string): Queue {
    const queue = new Queue(REFRESHES_AT_ONE_SERVER, () => this.#byIssuer.delete(issuer))
    this.#byIssuer.set(issuer, queue)
    return queue
  }

  #combine(atIssuer: Turn, amongAll: Turn): RefreshTurn {
    const askedAt = Date.now()
    let hasEnded = false
    return {
      end: (error) => {
        if (hasEnded) return
        hasEnded = true
        this.#noteStoreOutcome(askedAt, error)
        amongAll.end()
        atIssuer.end()
      },
      waitFor(request) {
        const timer = backgroundTimer(amongAll.end, SLOW_SERVER_MS)
        return request.finally(() => clearTimeout(timer))
      },
    }
  }

  #noteStoreOutcome(askedAt: number, error: unknown): void {
    const storeError = isStoreFailure(error) ? error : undefined
    if (!this.#storeWatch.showsSilence(askedAt, storeError)) return
    for (const queue of [this.#refreshes, ...this.#byIssuer.values()]) queue.refuseAll(storeError)
  }
}

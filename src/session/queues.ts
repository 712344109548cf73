// Where one client's calls wait when the app asks for many sessions at once. Only the start of new
// work waits here. What a refresh then does, with its lock and its save, passes no queue.
import { type OAuthError, OAuthResolverError } from '../errors.js'
import type { Timeouts } from '../http/http.js'
import { type Call, type Limits, Queue, type Turn } from '../util/queue.js'
import { isSilence } from '../util/silence.js'
import { isStoreFailure } from './decisions/refresh.js'

export interface RefreshTurn {
  /** Only the first call counts. `error` is what the refresh has met, if anything. */
  end(error?: unknown): void
}

const READS: Limits = { perBurst: 64, total: 256 }
const REFRESHES: Limits = { perBurst: 32, total: 96 }
// Half of that, so that one silent server leaves room for all others.
const REFRESHES_AT_ONE_SERVER: Limits = { perBurst: 16, total: 48 }

export class Queues {
  readonly #reads = new Queue(READS)
  readonly #refreshes = new Queue(REFRESHES)
  readonly #byIssuer = new Map<string, Queue>()
  readonly #timeouts: Timeouts

  constructor(timeouts: Timeouts) {
    this.#timeouts = timeouts
  }

  /** Runs a call's first read of the store. */
  async read<T>(call: Call, read: () => Promise<T>): Promise<T> {
    const turn = await this.#reads.take(call)
    const askedAt = Date.now()
    try {
      return await read()
    } catch (error) {
      if (isSilence(error, Date.now() - askedAt)) turn.end(error)
      throw error
    } finally {
      turn.end()
    }
  }

  canRefreshAtOnce(call: Call, issuer: string): boolean {
    const isIssuerFree = this.#byIssuer.get(issuer)?.hasFreeTurn(call) ?? true
    return isIssuerFree && this.#refreshes.hasFreeTurn(call)
  }

  /** The server's turn comes first, so that those who wait for it hold nothing that others need. */
  async takeRefreshTurn(call: Call, issuer: string): Promise<RefreshTurn> {
    const atIssuer = await this.#takeTurnAt(issuer, call)
    let amongAll: Turn
    try {
      amongAll = await this.#refreshes.take(call)
    } catch (storeTimeout) {
      atIssuer.end(storeTimeout as OAuthError)
      throw storeTimeout
    }

    const askedAt = Date.now()
    const end = (error?: unknown): void => {
      const timeout = this.#wasWaitedOut(error, Date.now() - askedAt) ? error : undefined
      amongAll.end(isStoreFailure(timeout) ? timeout : undefined)
      atIssuer.end(timeout)
    }
    return { end }
  }

  async #takeTurnAt(issuer: string, call: Call): Promise<Turn> {
    const queue = this.#byIssuer.get(issuer) ?? new Queue(REFRESHES_AT_ONE_SERVER)
    this.#byIssuer.set(issuer, queue)
    const turn = await queue.take(call)
    const end = (timeout?: OAuthError): void => {
      turn.end(timeout)
      if (queue.isUnused && this.#byIssuer.get(issuer) === queue) this.#byIssuer.delete(issuer)
    }
    return { end }
  }

  #wasWaitedOut(error: unknown, waitedMs: number): error is OAuthError {
    // A paused look-up repeats its timeout at once, which is no news for the others.
    const isRepeated =
      error instanceof OAuthResolverError && waitedMs < this.#timeouts.discovery / 2
    return !isRepeated && isSilence(error, waitedMs)
  }
}

// Where one client's calls wait when the app asks for many sessions at once. Only the start of new
// work waits here. What a refresh then does, with its lock and its save, passes no queue.
import type { OAuthError } from '../errors.js'
import { type Call, type Limits, movedToFront, Queue } from '../util/queue.js'
import { failsQueue, SilenceWatch } from '../util/silence.js'
import { type Stamp, stampNow } from '../util/stamp.js'
import { isStoreFailure } from './decisions/refresh.js'
import { RefreshTurn, type Turns } from './refresh-turn.js'

const READS: Limits = { perBurst: 64, total: 256 }
const REFRESHES: Limits = { perBurst: 32, total: 96 }
// Half of that, so that one silent server leaves room for all others.
const REFRESHES_AT_ONE_SERVER: Limits = { perBurst: 16, total: 48 }

export class Queues {
  readonly #reads = new Queue(READS)
  readonly #refreshes = new Queue(REFRESHES)
  readonly #byIssuer = new Map<string, Queue>()
  // Two, as a database may take no writes and still be read.
  readonly #storeUnderReads = new SilenceWatch()
  readonly #storeUnderRefreshes = new SilenceWatch()

  /** Runs a call's first read of the store. */
  async read<T>(call: Call, read: () => Promise<T>): Promise<T> {
    const turn = await this.#reads.take(call)
    const sent = stampNow()
    try {
      const result = await read()
      this.#storeUnderReads.note(sent, undefined)
      return result
    } catch (error) {
      if (failsQueue(error, this.#storeUnderReads.note(sent, error))) this.#reads.refuseAll(error)
      throw error
    } finally {
      turn.end()
    }
  }

  canRefreshAtOnce(call: Call, issuer: string): boolean {
    const isIssuerFree = this.#byIssuer.get(issuer)?.hasFreeTurn(call) ?? true
    return isIssuerFree && this.#refreshes.hasFreeTurn(call)
  }

  async takeRefreshTurn(call: Call, issuer: string): Promise<RefreshTurn> {
    const turns = await this.#takeTurns(call, issuer)
    const admitted = stampNow()
    return new RefreshTurn(turns, {
      // A visitor may have joined this refresh by then, and must not wait out the rest of a job.
      takeAgain: () => this.#takeTurns(movedToFront(call), issuer),
      onEnd: (error) => this.#noteEndOfRefresh(admitted, error),
    })
  }

  /** The issuer has gone silent. */
  refuseRefreshesAt(issuer: string, cause: OAuthError): void {
    this.#byIssuer.get(issuer)?.refuseAll(cause)
  }

  /** The issuer's turn comes first, so that those who wait for it hold nothing that others need. */
  async #takeTurns(call: Call, issuer: string): Promise<Turns> {
    const queue = this.#byIssuer.get(issuer) ?? this.#addQueueFor(issuer)
    const atIssuer = await queue.take(call)
    try {
      return { atIssuer, amongAll: await this.#refreshes.take(call) }
    } catch (error) {
      atIssuer.end()
      throw error
    }
  }

  #addQueueFor(issuer: string): Queue {
    const queue = new Queue(REFRESHES_AT_ONE_SERVER, () => this.#byIssuer.delete(issuer))
    this.#byIssuer.set(issuer, queue)
    return queue
  }

  #noteEndOfRefresh(admitted: Stamp, error: unknown): void {
    const storeError = isStoreFailure(error) ? error : undefined
    const unanswered = this.#storeUnderRefreshes.note(admitted, storeError)
    if (!failsQueue(storeError, unanswered)) return
    for (const queue of [this.#refreshes, ...this.#byIssuer.values()]) queue.refuseAll(storeError)
  }
}

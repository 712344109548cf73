import type { OAuthError } from '../errors.js'
import type { Fetch } from '../host/runtime.js'
import { bytesOfError } from '../util/error-weight.js'
import { heapBytesOf } from '../util/heap.js'
import { type Failure, Pause } from '../util/pause.js'
import { pausesEarlyRefresh, pausesGrant } from './decisions/refresh.js'

/** How the refreshes of one access token have failed. It says nothing of any other token. */
export class Setbacks {
  readonly accessToken: string
  readonly #pause = new Pause()
  readonly #failedFetches = new WeakSet<Fetch>()
  #lastAt = Number.NaN

  constructor(accessToken: string) {
    this.accessToken = accessToken
  }

  get bytes(): number {
    return heapBytesOf(this.accessToken) + bytesOfError(this.failure?.error)
  }

  /** The last failure that was the server's or the network's. */
  get failure(): Failure | undefined {
    return this.#pause.failure
  }

  /** A client with another `fetch` may have another way to the server, and tries that first. */
  pauseFor(fetch: Fetch): Pause | undefined {
    return this.#failedFetches.has(fetch) ? this.#pause : undefined
  }

  pausesEarlyRefresh(now: number): boolean {
    return pausesEarlyRefresh(this.#lastAt, this.failure, now)
  }

  noteFailure(error: OAuthError, fetch: Fetch, askedAt: number, now: number): void {
    // Repeating an error must not prolong its pause.
    if (error === this.failure?.error) return
    this.#lastAt = now
    if (!pausesGrant(error)) return
    this.#failedFetches.add(fetch)
    this.#pause.noteFailure(error, askedAt, now)
  }

  /** Callers who have waited for a probe then go on, and find the new tokens. */
  noteSuccess(): void {
    this.#pause.noteSuccess()
  }

  /** A refresh that is merely slow counts too, or every request would wait for it. */
  noteFailedEarlyRefresh(now: number): void {
    if (!this.pausesEarlyRefresh(now)) this.#lastAt = now
  }
}

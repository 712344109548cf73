import { OAuthError } from '../errors.js'
import { BoundedMap } from './bounded-map.js'
import { bytesOfError } from './error-weight.js'
import { heapBytesOf, MIB } from './heap.js'
import { type Failure, isWithinRetryAfter, Pause, pausesBackgroundWork } from './pause.js'
import { ServerPauses } from './server-pauses.js'
import type { Stamp } from './stamp.js'

const MAX_PAUSES = 50_000
const MAX_BYTES = 32 * MIB

/** The pauses of one kind of look-up, by key. */
export class LookUpPauses {
  readonly #pauses = new BoundedMap<Pause>(MAX_PAUSES, {
    maxBytes: MAX_BYTES,
    bytesOf: ({ failure }, key) => heapBytesOf(key) + bytesOfError(failure?.error),
  })
  readonly #servers = new ServerPauses()
  readonly #sharedServerOf: (key: string) => string | undefined

  constructor(sharedServerOf: (key: string) => string | undefined) {
    this.#sharedServerOf = sharedServerOf
  }

  async heed<T>(key: string, lookUp: () => Promise<T>): Promise<T> {
    const pause = this.#pauses.get(key)
    const failure = pause?.failure
    const now = Date.now()
    if (failure && isWithinRetryAfter(failure, now)) throw withTimeLeft(failure, now)
    return this.#servers.heed(this.#sharedServerOf(key), pause, lookUp)
  }

  pausesBackgroundWork(key: string): boolean {
    const failure = this.#pauses.get(key)?.failure
    return failure !== undefined && pausesBackgroundWork(failure.askedAt, Date.now())
  }

  /** The source gave the document, or said that there is none. */
  noteResponse(key: string, sent: Stamp): void {
    this.#pauses.get(key)?.noteSuccess()
    this.#pauses.delete(key)
    this.#tellServer(key, sent)
  }

  noteFailure(key: string, sent: Stamp, error: OAuthError): void {
    const pause = this.#pauses.get(key) ?? new Pause()
    pause.noteFailure(error, sent.beganAt, Date.now())
    this.#pauses.set(key, pause)
    this.#tellServer(key, sent, error)
  }

  #tellServer(key: string, sent: Stamp, error?: OAuthError): void {
    const origin = this.#sharedServerOf(key)
    if (origin) this.#servers.noteOutcome(origin, key, sent, error)
  }
}

/** A refresh that fails of this error heeds its `retryAfterMs` in turn, counting from now. */
function withTimeLeft({ error, at }: Failure, now: number): OAuthError {
  const retryAfterMs = at + (error.retryAfterMs ?? 0) - now
  return new OAuthError(error.code, error.message, { ...error, retryAfterMs, cause: error.cause })
}

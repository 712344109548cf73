import type { OAuthError } from '../errors.js'
import { BoundedMap } from './bounded-map.js'
import { bytesOfError } from './error-weight.js'
import { heapBytesOf, MIB } from './heap.js'
import { Pause, pausesBackgroundWork } from './pause.js'
import { ServerPauses } from './server-pauses.js'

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

  heed<T>(key: string, lookUp: () => Promise<T>): Promise<T> {
    return this.#servers.heed(this.#sharedServerOf(key), this.#pauses.get(key), lookUp)
  }

  pausesBackgroundWork(key: string): boolean {
    const failure = this.#pauses.get(key)?.failure
    return failure !== undefined && pausesBackgroundWork(failure.askedAt, Date.now())
  }

  /** The source gave the document, or said that there is none. */
  noteResponse(key: string, askedAt: number): void {
    this.#pauses.get(key)?.noteSuccess()
    this.#pauses.delete(key)
    this.#tellServer(key, askedAt)
  }

  noteFailure(key: string, askedAt: number, error: OAuthError): void {
    const pause = this.#pauses.get(key) ?? new Pause()
    pause.noteFailure(error, askedAt, Date.now())
    this.#pauses.set(key, pause)
    this.#tellServer(key, askedAt, error)
  }

  #tellServer(key: string, askedAt: number, error?: OAuthError): void {
    const origin = this.#sharedServerOf(key)
    if (origin) this.#servers.noteOutcome(origin, key, askedAt, error)
  }
}

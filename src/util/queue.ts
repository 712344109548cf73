// Bounds how much work runs at once. The call that began last goes first, so that a visitor does
// not wait behind a job. Waiting has no deadline: work starts its own once it has a turn.
import { OAuthError } from '../errors.js'
import { isWorkerd } from './environment.js'
import { LatestFirst } from './latest-first.js'
import { didOthersGetThrough } from './silence.js'
import { ignore, type Signal } from './waiting.js'

/** One call of the app's. It keeps its rank in each queue that it comes to. */
export interface Call {
  order: number
  beganAt: number
  signal?: Signal
}

export interface Limits {
  /** For calls that began together, as a job's do. */
  perBurst: number
  /** The rest is for later calls, so that a job that is stuck on slow work holds up no visitor. */
  total: number
}

export interface Turn {
  /** Only the first call counts. `timeout` is the error, if the work got no response. */
  end(timeout?: OAuthError): void
}

interface Waiter extends Call {
  admit(turn: Turn): void
  refuse(error: OAuthError): void
}

/** For work that needs none. */
export const NO_TURN: Turn = { end: ignore }

const BURST_MS = 250

let callCount = 0

export function beginCall(signal?: Signal): Call {
  return { order: ++callCount, beganAt: Date.now(), signal }
}

export class Queue {
  readonly #limits: Limits
  readonly #waiting = new LatestFirst<Waiter>()
  readonly #running = new Set<{ beganAt: number }>()
  #lastThroughAt = Number.NaN
  #isAdmissionPlanned = false

  constructor(limits: Limits) {
    this.#limits = limits
  }

  get isUnused(): boolean {
    return this.#running.size === 0 && !this.#waiting.peek()
  }

  hasFreeTurn(call: Call): boolean {
    return !this.#waiting.peek() && this.#hasRoomFor(call)
  }

  /** The caller has to end the turn. Throws, as retryable, if the work ahead of it times out. */
  take(call: Call): Turn | Promise<Turn> {
    // There, one request cannot wake another, and a cancelled one would never end its turn.
    if (isWorkerd()) return NO_TURN
    if (this.hasFreeTurn(call)) return this.#beginTurn(call)
    return new Promise((admit, refuse) => {
      this.#waiting.add({ ...call, admit, refuse })
      this.#planAdmission()
    })
  }

  #hasRoomFor(call: Call): boolean {
    const { perBurst, total } = this.#limits
    if (this.#running.size < perBurst) return true
    if (this.#running.size >= total) return false
    const notEarlier = [...this.#running].filter(({ beganAt }) => beganAt > call.beganAt - BURST_MS)
    return notEarlier.length < perBurst
  }

  #beginTurn({ beganAt }: Call): Turn {
    const running = { beganAt }
    const admittedAt = Date.now()
    this.#running.add(running)
    const end = (timeout?: OAuthError): void => {
      if (!this.#running.delete(running)) return
      const now = Date.now()
      if (!timeout) this.#lastThroughAt = now
      else if (!didOthersGetThrough(this.#lastThroughAt, admittedAt, now)) this.#refuseAll(timeout)
      this.#planAdmission()
    }
    return { end }
  }

  /** On a timer, or work that needs no I/O would keep the event loop until the queue is empty. */
  #planAdmission(): void {
    if (this.#isAdmissionPlanned || !this.#waiting.peek()) return
    this.#isAdmissionPlanned = true
    setTimeout(() => this.#admitWhileThereIsRoom())
  }

  #admitWhileThereIsRoom(): void {
    this.#isAdmissionPlanned = false
    for (;;) {
      const latest = this.#waiting.peek()
      if (!latest || !this.#hasRoomFor(latest)) return
      this.#waiting.removeLatest()
      latest.admit(this.#beginTurn(latest))
    }
  }

  /** Else each would wait out the same deadline in its turn. */
  #refuseAll(cause: OAuthError): void {
    const message = 'This call was not sent, as those ahead of it got no response. Try again.'
    const error = new OAuthError(cause.code, message, { cause })
    for (const waiter of this.#waiting.removeAll()) waiter.refuse(error)
  }
}

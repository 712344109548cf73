// Bounds how much work runs at once. The call that began last goes first, so that a visitor does
// not wait behind a job. Waiting has no deadline: work starts its own once it has a turn.
import { OAuthError } from '../errors.js'
import { isWorkerd } from './environment.js'
import { LatestFirst } from './latest-first.js'
import { type Stamp, stampNow } from './stamp.js'
import { ignore, isWithin, type Signal, yieldFor } from './waiting.js'

/** One call of the app's. It keeps its rank in each queue that it comes to. */
export interface Call extends Stamp {
  signal?: Signal
}

export interface Limits {
  /** For calls that began together, as a job's do. */
  perBurst: number
  /** The rest is for later calls, so that a job that is stuck on slow work holds up no visitor. */
  total: number
}

export interface Turn {
  /** Only the first call counts. */
  end(): void
}

interface Waiter extends Call {
  admit(turn: Turn): void
  refuse(error: OAuthError): void
}

/** A queue has failed this call. It says nothing of the call's own account. */
export class NotSentError extends OAuthError {}

const BURST_MS = 250
// After that, its timer is taken to be a test's fake.
const PLAN_LASTS_MS = 1000

export function beginCall(signal?: Signal): Call {
  const { order, beganAt } = stampNow()
  return { order, beganAt, signal }
}

/** The same call, in the same burst, ahead of all that wait now. */
export function movedToFront(call: Call): Call {
  return { ...call, order: stampNow().order }
}

/** A job's call that was moved to the front still lets a visitor pass. */
function goesAheadOf(call: Call, waiter: Call): boolean {
  return call.order > waiter.order || call.beganAt >= waiter.beganAt + BURST_MS
}

function beganTogether(one: { beganAt: number }, other: { beganAt: number }): boolean {
  return Math.abs(one.beganAt - other.beganAt) < BURST_MS
}

export class Queue {
  readonly #limits: Limits
  readonly #waiting = new LatestFirst<Waiter>()
  readonly #running = new Set<{ beganAt: number }>()
  readonly #onUnused: (() => void) | undefined
  #admissionPlannedAt = Number.NaN

  /** `onUnused` is called when the last turn has ended, and nobody waits. */
  constructor(limits: Limits, onUnused?: () => void) {
    this.#limits = limits
    this.#onUnused = onUnused
  }

  hasFreeTurn(call: Call): boolean {
    const first = this.#waiting.peek()
    const isAhead = !first || goesAheadOf(call, first)
    return isAhead && this.#hasRoomFor(call)
  }

  /** The caller has to end the turn. */
  take(call: Call): Turn | Promise<Turn> {
    // There, one request cannot wake another, and a cancelled one would never end its turn.
    if (isWorkerd()) return { end: ignore }
    if (this.hasFreeTurn(call)) return this.#beginTurn(call)
    return new Promise((admit, refuse) => {
      this.#waiting.add({ ...call, admit, refuse })
      this.#planAdmission()
    })
  }

  /** Fails all who wait, as each would else wait out the same deadline in its turn. */
  refuseAll(cause: OAuthError): void {
    const message = 'This call was not sent, as those ahead of it got no response. Try again.'
    const error = new NotSentError(cause.code, message, { cause })
    for (const waiter of this.#waiting.removeAll()) waiter.refuse(error)
    this.#moveOn()
  }

  /** Only its own burst counts against a call, so steady visitors leave a job its share. */
  #hasRoomFor(call: Call): boolean {
    const { perBurst, total } = this.#limits
    if (this.#running.size < perBurst) return true
    if (this.#running.size >= total) return false
    const ownBurst = [...this.#running].filter((running) => beganTogether(running, call))
    return ownBurst.length < perBurst
  }

  #beginTurn({ beganAt }: Call): Turn {
    const running = { beganAt }
    this.#running.add(running)
    const end = (): void => {
      if (this.#running.delete(running)) this.#moveOn()
    }
    return { end }
  }

  #moveOn(): void {
    if (this.#waiting.peek()) this.#planAdmission()
    else if (this.#running.size === 0) this.#onUnused?.()
  }

  /** On a timer, or work that needs no I/O would keep the event loop until the queue is empty. */
  #planAdmission(): void {
    if (isWithin(this.#admissionPlannedAt, PLAN_LASTS_MS)) return
    this.#admissionPlannedAt = Date.now()
    void yieldFor(0).then(() => this.#admitWhileThereIsRoom())
  }

  #admitWhileThereIsRoom(): void {
    this.#admissionPlannedAt = Number.NaN
    for (;;) {
      const latest = this.#waiting.peek()
      if (!latest || !this.#hasRoomFor(latest)) return
      this.#waiting.removeLatest()
      latest.admit(this.#beginTurn(latest))
    }
  }
}

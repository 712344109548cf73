// One refresh's leave to run. A slow server must not keep it from those who need another.
import type { Turn } from '../util/queue.js'
import { backgroundTimer, ignore } from '../util/waiting.js'

export interface Turns {
  atIssuer: Turn
  amongAll: Turn
}

export interface TurnSource {
  takeAgain(): Promise<Turns>
  /** `error` is what the refresh has met, if anything. */
  onEnd(error: unknown): void
}

const SLOW_MS = 1000

export class RefreshTurn {
  readonly #source: TurnSource | undefined
  #turns: Turns | undefined

  /** Work that did not queue, such as joining a refresh in flight, has neither. */
  constructor(turns?: Turns, source?: TurnSource) {
    this.#turns = turns
    this.#source = source
  }

  /**
   * A slow directory or PDS says nothing of the issuer's other accounts. So this steps aside, and
   * queues again before a token can be sent. It fails only if that queue does.
   */
  async waitForLookUps(lookUps: Promise<unknown>): Promise<void> {
    let hasSteppedAside = false
    const stepAside = (): void => {
      hasSteppedAside = this.#turns !== undefined
      this.#release()
    }
    await whenSlow(lookUps, stepAside).catch(ignore)
    if (hasSteppedAside) this.#turns = await this.#source?.takeAgain()
  }

  /**
   * The turn at a slow issuer is kept, so that it is sent few tokens. A wait for the lock keeps
   * both turns: it may be the database that is slow, and more refreshes would bring it down.
   */
  waitForIssuer<T>(response: Promise<T>): Promise<T> {
    return whenSlow(response, () => this.#turns?.amongAll.end())
  }

  /** Lets the next refresh start. Only the first call counts. */
  end(error?: unknown): void {
    if (this.#turns) this.#source?.onEnd(error)
    this.#release()
  }

  #release(): void {
    this.#turns?.amongAll.end()
    this.#turns?.atIssuer.end()
    this.#turns = undefined
  }
}

function whenSlow<T>(work: Promise<T>, react: () => void): Promise<T> {
  const timer = backgroundTimer(react, SLOW_MS)
  return work.finally(() => clearTimeout(timer))
}

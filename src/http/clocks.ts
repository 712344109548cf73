import { pageOrigin } from '../util/environment.js'
import { originMap } from '../util/origin-map.js'
import { SharedWork } from '../util/task.js'
import { ignore, isWithin, withDeadline } from '../util/waiting.js'

/** Bounds on a server's time minus ours, in milliseconds. */
export interface Reading {
  low: number
  high: number
}

type Send = (url: URL, init: RequestInit) => Promise<Response>

// Some servers refuse a proof that is five seconds ahead.
const TOLERANCE_MS = 2000
const PAGE_READING_MS = 60_000
const CONFIRMED_MS = 10 * 60_000

export function contradicts({ low, high }: Reading, offset: number): boolean {
  return offset < low - TOLERANCE_MS || offset > high + TOLERANCE_MS
}

/** How far each origin's clock is from ours. */
export class Clocks {
  readonly #origins = originMap<{ offset: number; confirmedAt: number; refused?: number }>()
  readonly #pageProbe = new SharedWork<Reading | undefined>()
  readonly #send: Send
  #page: { reading: Reading | undefined; readAt: number } | undefined

  constructor(send: Send) {
    this.#send = send
  }

  offset(origin: string): number {
    return this.#origins.get(origin)?.offset ?? 0
  }

  /**
   * `refused` is an offset that the origin's `Date` shows and its server does not take. It is
   * ignored for a while.
   */
  set(origin: string, offset: number, confirmedAt = Date.now(), refused?: number): void {
    this.#origins.set(origin, { offset, confirmedAt, refused })
  }

  /** Takes the time from an answer that the server has just written. */
  learn(origin: string, response: Response, sentAt: number): Reading | undefined {
    const reading = ageOf(response) ? undefined : readClock(response, sentAt)
    const refused = this.#origins.get(origin)?.refused
    if (!reading) return undefined
    if (refused && this.#isConfirmed(origin) && !contradicts(reading, refused)) return undefined
    // The lower bound, because servers forgive a proof from the past more than one from the future.
    this.set(origin, contradicts(reading, this.offset(origin)) ? reading.low : this.offset(origin))
    return reading
  }

  /**
   * Takes the time from a document. The host's `fetch` may have cached that, so it confirms our own
   * clock at most.
   */
  learnFromDocument(origin: string, response: Response, sentAt: number): void {
    if (this.#isConfirmed(origin)) return
    const reading = this.learn(origin, response, sentAt)
    const offset = this.offset(origin)
    if (reading && offset !== 0) this.set(origin, offset, 0)
  }

  /**
   * The offset for a request that cannot be repeated. It asks for the time, unless that is known.
   */
  async measure(origin: string): Promise<number> {
    if (this.#isConfirmed(origin)) return this.offset(origin)
    const page = pageOrigin()
    const reading = await (page
      ? this.readPage(page)
      : this.#probe(origin, (...answer) => this.learn(origin, ...answer)))
    return reading && contradicts(reading, this.offset(origin)) ? reading.low : this.offset(origin)
  }

  /** The clock of the app's own origin, whose `Date` a page can read. */
  async readPage(origin: string): Promise<Reading | undefined> {
    if (this.#page && isWithin(this.#page.readAt, PAGE_READING_MS)) return this.#page.reading
    return this.#pageProbe.run(origin, async () => {
      const reading = await this.#probe(origin, readClock)
      this.#page = { reading, readAt: Date.now() }
      return reading
    })
  }

  #isConfirmed(origin: string): boolean {
    return isWithin(this.#origins.get(origin)?.confirmedAt ?? 0, CONFIRMED_MS)
  }

  #probe(origin: string, read: typeof readClock): Promise<Reading | undefined> {
    const sentAt = Date.now()
    // The query gets past service workers and most caches, which would repeat an old Date.
    const url = new URL(`/?clock=${sentAt}`, origin)
    const init: RequestInit = { method: 'HEAD', ...(pageOrigin() && { cache: 'no-store' }) }
    return withDeadline({ ms: 3000, step: 'Reading the time' }, async (signal) => {
      const response = await this.#send(url, { ...init, signal })
      return read(response, sentAt)
    }).catch(ignore)
  }
}

/**
 * `Date` is cut to the second, and was written between our sending and now, or up to `Age` earlier.
 */
function readClock(response: Response, sentAt: number): Reading | undefined {
  const date = Date.parse(response.headers.get('date') ?? '')
  if (Number.isNaN(date)) return undefined
  return { low: date - Date.now(), high: date + 1000 + ageOf(response) - sentAt }
}

function ageOf(response: Response): number {
  return Math.max(0, Number(response.headers.get('age')) * 1000 || 0)
}

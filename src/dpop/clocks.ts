import type { Http } from '../http/http.js'
import { BoundedMap } from '../util/bounded-map.js'
import { isWithin } from '../util/cache.js'
import { SharedWork } from '../util/task.js'
import { ignore, withDeadline } from '../util/waiting.js'

/** Bounds on a server's time minus ours, in milliseconds. */
export interface Reading {
  low: number
  high: number
}

// Some servers refuse a proof that is five seconds ahead.
const TOLERANCE_MS = 2000
const PAGE_READING_MS = 60_000

/** `Date` is cut to the second, and was written some time between our sending and now. */
export function readClock(response: Response, sentAt: number): Reading | undefined {
  const date = Date.parse(response.headers.get('date') ?? '')
  return Number.isNaN(date) ? undefined : { low: date - Date.now(), high: date + 1000 - sentAt }
}

export function contradicts({ low, high }: Reading, offset: number): boolean {
  return offset < low - TOLERANCE_MS || offset > high + TOLERANCE_MS
}

/** How far each origin's clock is from ours. */
export class Clocks {
  readonly #offsets = new BoundedMap<number>(1000)
  readonly #pageProbe = new SharedWork<Reading | undefined>()
  readonly #http: Http
  #page: { reading: Reading | undefined; readAt: number } | undefined

  constructor(http: Http) {
    this.#http = http
  }

  offset(origin: string): number {
    return this.#offsets.get(origin) ?? 0
  }

  set(origin: string, offset: number): void {
    this.#offsets.set(origin, offset)
  }

  /** The clock of the app's own origin, whose `Date` a page can read. */
  async readPage(origin: string): Promise<Reading | undefined> {
    if (this.#page && isWithin(this.#page.readAt, PAGE_READING_MS)) return this.#page.reading
    return this.#pageProbe.run(origin, async () => {
      const sentAt = Date.now()
      // The query gets past service workers and shared caches, which would repeat an old Date.
      const url = new URL(`/?clock=${sentAt}`, origin)
      const reading = await withDeadline({ ms: 3000, step: 'Reading the time' }, async (signal) =>
        readClock(await this.#http.fetch(url, { method: 'HEAD', cache: 'no-store', signal }), sentAt),
      ).catch(ignore)
      this.#page = { reading, readAt: Date.now() }
      return reading
    })
  }
}
